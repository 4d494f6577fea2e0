"""The device authorization grant (RFC 8628)."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import AliasChoices, Field, ValidationError

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_idp import oauth
from kovacs_idp.discovery import Endpoint
from kovacs_idp.tokens import Shape

_GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code"
_LONGEST_WAIT_SECONDS = 3600
_LONGEST_BACKOFF_SECONDS = 60


class DeviceCode(Shape):
    device_code: str = Field(repr=False)
    user_code: str
    page: Endpoint = Field(validation_alias=AliasChoices("verification_uri", "verification_url"))  # Google's name.
    expires_in: float = Field(600, strict=False)
    interval: float = Field(5, ge=0, le=600, strict=False)


def start(url: str, fields: Mapping[str, str]) -> tuple[DeviceCode, dict[str, str]]:
    """The code, and the grant that redeems it."""
    answer, proof = oauth.ask(url, fields), dict[str, str]()
    if answer.get("error") == "invalid_request":
        # Keycloak can insist on PKCE. This grant does not define it, so we send it only after a refusal.
        challenge, proof = oauth.pkce()
        answer = oauth.ask(url, {**fields, **challenge})
    try:
        code = DeviceCode.model_validate(answer)
    except ValidationError:
        raise oauth.refusal(answer) from None
    return code, {"grant_type": _GRANT_TYPE, "device_code": code.device_code, **proof}


def poll(code: DeviceCode, redeem: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The sign-on service's final answer. Only that, or the code's expiry, ends the wait."""
    interval = pause = max(code.interval, 1)
    give_up = time.monotonic() + min(code.expires_in, _LONGEST_WAIT_SECONDS)
    outage = None
    while time.monotonic() < give_up:
        time.sleep(pause)
        try:
            answer, outage = redeem(), None
        except UnavailableError as error:
            outage, pause = error, max(interval, min(2 * pause, _LONGEST_BACKOFF_SECONDS))
            continue
        match answer.get("error"):
            case "authorization_pending":
                pause = interval
            case "slow_down":
                interval = pause = interval + 5
            case "expired_token":
                break
            case _:
                return answer
    if outage:
        raise UnavailableError("The code expired while the sign-on service did not answer. {outage}", outage)
    raise UnavailableError(Text("The code expired before anyone entered it. | Try again."))
