"""What the OAuth flows share: PKCE, and the reading of a sign-on service's answers."""

import hashlib
import secrets
from collections.abc import Mapping
from typing import Any

from joserfc.util import urlsafe_b64encode

from kovacs_core.common import web
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_idp.outages import require_in_service


def pkce() -> tuple[dict[str, str], dict[str, str]]:
    """The parameters that start a flow, and those that finish it (RFC 7636)."""
    verifier = secrets.token_urlsafe(48)
    challenge = urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode()
    return {"code_challenge": challenge, "code_challenge_method": "S256"}, {"code_verifier": verifier}


def ask(url: str, fields: Mapping[str, str], headers: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The answer, which may be a refusal. An outage raises UnavailableError."""
    reply = web.post_form(url, fields, {"Accept": "application/json", **(headers or {})})
    if reply.fields().get("error") != "slow_down":  # That is no outage, even with status 429.
        require_in_service(reply, url)
    return reply.fields()


def refusal(answer: Mapping[str, Any]) -> RefusedError:
    names = ("error", "error_code", "error_description")
    why = ": ".join(" ".join(str(answer[name]).split())[:200] for name in names if name in answer)
    return RefusedError(
        "The sign-on service did not sign you in ({why}). | Try again, or ask its operator.",
        why or Text("it gave no token"),
    )
