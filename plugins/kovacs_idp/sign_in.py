"""Three ways to sign in at the sign-on service, and the trade of what it gives for a credential."""

import base64
import contextlib
import secrets
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import ValidationError

from kovacs_core.common import web
from kovacs_core.plugin.errors import RefusedError, StateError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_idp import device_code, oauth
from kovacs_idp.discovery import discover, require_provider_address
from kovacs_idp.messages import ENROL_PATH, Application, SignIn, SignOn, nonce
from kovacs_idp.outages import require_in_service, with_retries
from kovacs_idp.redirect import Redirect

_SCOPE = "openid email profile"
_PATIENCE_SECONDS = 600


class Enrolment:
    """One attempt to get a credential for the key `did`."""

    def __init__(self, issuer: str, did: str) -> None:
        self._url = issuer + ENROL_PATH
        try:
            self._sign_on = SignOn.model_validate_json(self._from_issuer(web.get(self._url)))
        except ValidationError:
            raise UnavailableError(
                "{issuer} is no issuer that this Kovacs knows. $ Check plugins.idp.issuer.", issuer
            ) from None
        require_provider_address(self._sign_on.provider, issuer)
        self._provider = discover(self._sign_on.provider)
        self._salt = secrets.token_urlsafe(32)
        self._asking = {"scope": _SCOPE, "nonce": nonce(did, self._salt)}

    def in_browser(self, show: Callable[[str], None], port: int = 0) -> SignIn:
        """The authorization code flow, with PKCE."""
        sign_on, (challenge, proof) = self._sign_on, oauth.pkce()
        with Redirect(port or sign_on.redirect_port, sign_on.redirect_host) as redirect:
            query = {"client_id": sign_on.client_id, "response_type": "code", **self._asking, **challenge}
            query |= {"redirect_uri": redirect.uri, "state": redirect.state}
            endpoint = self._provider.authorization_endpoint
            show(f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}")
            answer = redirect.wait(_PATIENCE_SECONDS)
        if answer.get("iss", self._provider.issuer) != self._provider.issuer:
            raise RefusedError(Text("The answer came from another sign-on service than the company's. | Try again."))
        if "code" not in answer:
            raise oauth.refusal(answer)
        grant = {"grant_type": "authorization_code", "code": answer["code"], "redirect_uri": redirect.uri, **proof}
        tokens = with_retries(lambda: self._redeem(grant, sign_on.client_id, sign_on.client_secret))
        return self._signed_in(tokens, "id_token")

    def by_device_code(self, show: Callable[[str, str], None]) -> SignIn:
        sign_on, endpoint = self._sign_on, self._provider.device_authorization_endpoint
        if endpoint is None or not sign_on.device_codes:
            raise StateError(Text("The company's sign-on offers no device codes. $ Sign in without --device."))
        client_id = sign_on.device_client_id or sign_on.client_id
        code, grant = device_code.start(endpoint, {"client_id": client_id, **self._asking})
        show(code.page, code.user_code)
        tokens = device_code.poll(code, lambda: self._redeem(grant, client_id, sign_on.device_client_secret))
        return self._signed_in(tokens, "id_token")

    def as_tool(self, client_id: str, secret: str) -> SignIn:
        """The client credentials flow. Sign-on services disagree on the parameter that names the audience."""
        audience, scope = self._sign_on.tool_audience, self._sign_on.tool_scope
        fields = {"grant_type": "client_credentials"}
        fields |= {"scope": scope} if scope else {"resource": audience, "audience": audience}
        headers = {}
        if "client_secret_basic" in self._provider.token_endpoint_auth_methods_supported:
            pair = f"{quote(client_id, safe='')}:{quote(secret, safe='')}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        else:
            fields |= {"client_id": client_id, "client_secret": secret}
        return self._signed_in(oauth.ask(self._provider.token_endpoint, fields, headers), "access_token")

    def apply(self, request: str, sign_in: SignIn) -> str:
        """The issuer's grant. It spends the token only when it issues, so we can ask again after an outage."""
        application = Application(request=request, sign_in=sign_in).model_dump()
        return with_retries(lambda: self._from_issuer(web.post_json(self._url, application)))

    def _redeem(self, grant: Mapping[str, str], client_id: str, secret: str) -> dict[str, Any]:
        client = {"client_id": client_id} | ({"client_secret": secret} if secret else {})
        return oauth.ask(self._provider.token_endpoint, {**grant, **client})

    def _signed_in(self, answer: Mapping[str, Any], token: str) -> SignIn:
        with contextlib.suppress(KeyError, ValidationError):
            return SignIn.model_validate(
                {name: answer[name] for name in (token, "access_token")} | {"salt": self._salt}
            )
        raise oauth.refusal(answer)

    def _from_issuer(self, reply: web.Reply) -> str:
        if reply.status == 200:
            return reply.body.decode(errors="replace")
        if message := reply.fields().get("message"):
            refused = reply.status < 500 and reply.status != 429
            raise (RefusedError if refused else UnavailableError)(
                Text("The issuer says: {message}", str(message)[:600])
            )
        require_in_service(reply, self._url)
        raise UnavailableError("The issuer answered with status {status}. $ Check plugins.idp.issuer.", reply.status)
