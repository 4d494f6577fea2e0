"""Checking a token that the company's sign-on service signed."""

import contextlib
import threading
import time
from collections.abc import Collection
from typing import Any

from joserfc import jwk, jws
from joserfc.errors import JoseError
from pydantic import Field, ValidationError

from kovacs_core.common import web
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_idp.discovery import Provider, discover
from kovacs_idp.outages import require_in_service
from kovacs_idp.tokens import Shape

ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "Ed25519", "EdDSA")
MAX_AGE_SECONDS = 300
_KEYS_SECONDS = 10


class _Registry(jws.JWSRegistry):
    max_header_length = 16 * 1024  # Some sign-on services put their certificate there.
    max_signature_length = 2048


_REGISTRY = _Registry(algorithms=ALGORITHMS, strict_check_header=False)


class Profile(Shape):
    sub: str = Field(min_length=1)
    email: str | None = None
    email_verified: Any = None
    name: str | None = None


class Claims(Profile):
    iss: str
    aud: str | tuple[str, ...]
    exp: float
    iat: float
    nbf: float = 0
    azp: str | None = None
    nonce: str | None = None
    # The vendors' own claims. Another sign-on service may use these names for anything.
    hd: Any = None
    tid: Any = None
    idp: Any = None
    acct: Any = None
    xms_edov: Any = None
    scp: Any = None
    uid: Any = None

    @property
    def audiences(self) -> tuple[str, ...]:
        return (self.aud,) if isinstance(self.aud, str) else self.aud


class ProviderTokens:
    def __init__(
        self, url: str, issuer: str | None = None, *, alias: str | None = None, tenant: str = "", backdated: float = 0
    ) -> None:
        """`alias` is a second spelling of the issuer. `backdated` is how far in the past the service puts `iat`."""
        self._url, self._issuer, self._alias, self._tenant = url, issuer, alias, tenant
        self._max_age = MAX_AGE_SECONDS + backdated
        self._fetching = threading.Lock()
        self._known: tuple[float, Provider, list[jwk.Key]] | None = None

    def verified(self, token: str, audiences: Collection[str]) -> Claims:
        try:
            parts = jws.extract_compact(token.encode(), registry=_REGISTRY)
            allowed = parts.headers()["alg"] in ALGORITHMS
            claims = Claims.model_validate_json(parts.payload)
        except (JoseError, ValueError, TypeError, KeyError, RecursionError):
            message = "The sign-on service's token is no JWT with the usual claims. Its operator must enable JWTs."
            raise CredentialError("malformed", message) from None
        if not allowed:
            raise CredentialError("bad_algorithm", f"The token must be signed with one of {', '.join(ALGORITHMS)}.")
        provider, keys = self._current()
        if claims.iss not in (provider.issuer, self._alias) or (self._tenant and claims.tid != self._tenant):
            raise CredentialError("unknown_issuer", f"The token is from another service. Sign in at {self._url}.")
        if not any(_signed(parts, key) for key in keys):
            message = "The token is not signed by the sign-on service. If that has just changed its key, try again."
            raise CredentialError("bad_signature", message)
        if set(audiences).isdisjoint(claims.audiences):
            message = f"The token is for another audience than {' or '.join(audiences)}. Tell the sign-on's operator."
            raise CredentialError("wrong_audience", message)
        now = time.time()
        if now < max(claims.iat, claims.nbf) - CLOCK_SKEW_SECONDS:
            raise CredentialError("not_yet_valid", "The token is not valid yet. Check the issuer's clock.")
        if now > min(claims.exp, claims.iat + self._max_age) + CLOCK_SKEW_SECONDS:
            raise CredentialError("expired", "The token has expired. Sign in again.")
        return claims

    def profile(self, claims: Claims, access_token: str) -> Profile:
        """Sign-on services that follow the standard closely keep the address out of the ID token."""
        endpoint = self._current()[0].userinfo_endpoint
        if endpoint is None or None not in (claims.email, claims.email_verified):
            return claims
        reply = require_in_service(web.get(endpoint, headers={"Authorization": f"Bearer {access_token}"}), endpoint)
        try:
            profile = Profile.model_validate_json(reply.body)
        except ValidationError:
            raise CredentialError("no_email", "The sign-on service did not tell your address. Sign in again.") from None
        if profile.sub != claims.sub:
            raise CredentialError("someone_else", "The two tokens belong to different people. Sign in again.")
        return profile

    def _current(self) -> tuple[Provider, list[jwk.Key]]:
        # Briefly cached: a key that the sign-on service withdraws soon stops counting, and strangers cannot flood it.
        with self._fetching:
            if self._known is None or time.monotonic() > self._known[0] + _KEYS_SECONDS:
                provider = discover(self._url, self._issuer)
                self._known = (time.monotonic(), provider, self._fetch_keys(provider))
            return self._known[1:]

    def _fetch_keys(self, provider: Provider) -> list[jwk.Key]:
        url = provider.jwks_uri
        listed, keys = require_in_service(web.get(url), url).fields().get("keys"), []
        for each in listed if isinstance(listed, list) else ():
            with contextlib.suppress(JoseError, ValueError, TypeError, KeyError, AttributeError):
                # Entra ID also lists keys that may sign only for another issuer, such as that of personal accounts.
                signs_for = each.get("issuer", provider.issuer) if self._tenant else provider.issuer
                if each["kty"] != "oct" and signs_for.replace("{tenantid}", self._tenant) == provider.issuer:
                    keys.append(jwk.import_key(each))
        if not keys:
            raise UnavailableError(f"{url} lists no key that the issuer can use. Tell the sign-on service's operator.")
        return keys


def _signed(parts: jws.CompactSignature, key: jwk.Key) -> bool:
    try:
        return jws.validate_compact(parts, key, registry=_REGISTRY)
    except (JoseError, ValueError, TypeError):
        return False
