"""Revolori's two key endpoints."""

from collections.abc import Mapping
from typing import Any

from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, UnavailableError
from kovacs_revolori.card import read_server_key


def show_key(url: str) -> RSAPublicKey:
    key = read_server_key(web.get(f"{url.rstrip('/')}/key/show").body)
    if key is None:
        raise UnavailableError(f"{url} shows no RSA key of 2,048 bits or more. Check that it is Revolori's address.")
    return key


def sign_with_password(url: str, key: Mapping[str, int], email: str, password: str) -> dict[str, Any]:
    return _sign(url, {"email": email, "password": password, "publicKey": key}, {})


def sign_with_token(url: str, key: Mapping[str, int], token: str) -> dict[str, Any]:
    if not (token.isascii() and token.isprintable()):
        raise InvalidInputError("That is no token. Save the value of Revolori's cookie `token` in the file.")
    return _sign(url, {"publicKey": key}, {"Cookie": f"token={token}"})


def _sign(url: str, fields: Mapping[str, Any], headers: Mapping[str, str]) -> dict[str, Any]:
    reply = web.post_json(f"{url.rstrip('/')}/key/sign", fields, headers)
    if reply.status == 200:
        return reply.fields()
    error = reply.fields().get("error")
    why = str(error.get("message"))[:200] if isinstance(error, dict) else f"status {reply.status}"
    if reply.status in (400, 401, 403):
        raise RefusedError(f"Revolori refused: {why}. Check your password or token.")
    raise UnavailableError(f"Revolori failed: {why}. Try again, or tell its operator.")
