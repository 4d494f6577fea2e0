"""A stand-in for Revolori's two key endpoints, since the real server is not packaged. Never use it for real people.

The tests hold it to replies that were recorded from Revolori, faults included.
"""

import base64
import json
from collections.abc import Mapping
from http.cookies import SimpleCookie
from typing import Any

from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.hashes import SHA256

from kovacs_core.common.loopback_server import LoopbackServer, QuietHandler
from kovacs_revolori.card import key_fields


class StandIn(LoopbackServer):
    """Serves on loopback while it is entered. `passwords` is by address, and `tokens` gives each token's address."""

    def __init__(self, key: RSAPrivateKey, passwords: Mapping[str, str], tokens: Mapping[str, str] | None = None):
        self._key = key
        self._passwords = passwords
        self._tokens = tokens or {}
        sign = self._sign

        class Handler(QuietHandler):
            def do_GET(self) -> None:
                self._answer("/key/show", 200, key_fields(key.public_key()))

            def do_POST(self) -> None:
                cookie = SimpleCookie(self.headers.get("Cookie", "")).get("token")
                self._answer("/key/sign", *sign(self.read_json(), cookie.value if cookie else ""))

            def _answer(self, path: str, status: int, fields: Mapping[str, Any]) -> None:
                if self.path == path:
                    self.reply(status, _compact(fields), {})
                else:
                    self.reply(404, b"", {})

        super().__init__(Handler)

    def _sign(self, fields: Mapping[str, Any], token: str) -> tuple[int, Mapping[str, Any]]:
        if unknown := fields.keys() - {"email", "password", "publicKey"}:
            return 400, {"error": {"message": f'request body contains unknown field "{min(unknown)}"'}}
        email = fields.get("email") or self._tokens.get(token)
        if not email:
            return 400, {"error": {"message": "invalid token - no email or password, only a public key was given"}}
        if "email" in fields and self._passwords.get(email.lower()) != fields.get("password", ""):
            return 401, {"error": {"message": "the entered credentials are invalid"}}
        content = _compact({"ssoid": email, "public_key": fields.get("publicKey", {"N": None, "E": 0})})
        parts = {"content": content, "signature": self._key.sign(content, PKCS1v15(), SHA256())}
        return 200, {name: base64.b64encode(part).decode() for name, part in parts.items()}


def _compact(fields: Mapping[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()
