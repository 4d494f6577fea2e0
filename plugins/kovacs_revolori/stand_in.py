"""A stand-in for Revolori's two key endpoints, since the real server is not packaged. Never use it for real people.

The tests hold it to replies that were recorded from Revolori, faults included.
"""

import base64
import json
import threading
from collections.abc import Mapping
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.hashes import SHA256

from kovacs_revolori.card import key_fields


class StandIn:
    """Serves on loopback while it is entered. `passwords` is by address, and `tokens` gives each token's address."""

    def __init__(self, key: RSAPrivateKey, passwords: Mapping[str, str], tokens: Mapping[str, str] | None = None):
        self._key = key
        self._passwords = passwords
        self._tokens = tokens or {}
        sign = self._sign

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                self._answer("/key/show", 200, key_fields(key.public_key()))

            def do_POST(self) -> None:
                cookie = SimpleCookie(self.headers.get("Cookie", "")).get("token")
                fields = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                self._answer("/key/sign", *sign(fields, cookie.value if cookie else ""))

            def _answer(self, path: str, status: int, fields: Mapping[str, Any]) -> None:
                self.send_response(status if self.path == path else 404)
                self.end_headers()
                self.wfile.write(_compact(fields) if self.path == path else b"")

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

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
