"""A sign-on service's description of itself, and which addresses it and the issuer may send us to."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, ValidationError

from kovacs_core.common import web
from kovacs_core.plugin.errors import RefusedError, UnavailableError
from kovacs_idp.outages import require_in_service
from kovacs_idp.tokens import Shape

Endpoint = Annotated[str, AfterValidator(web.secure_url)]


class Provider(Shape):
    issuer: str
    authorization_endpoint: Endpoint
    token_endpoint: Endpoint
    jwks_uri: Endpoint
    userinfo_endpoint: Endpoint | None = None
    device_authorization_endpoint: Endpoint | None = None
    token_endpoint_auth_methods_supported: tuple[str, ...] = ("client_secret_basic",)

    @property
    def endpoints(self) -> tuple[str | None, ...]:
        optional = self.userinfo_endpoint, self.device_authorization_endpoint
        return self.authorization_endpoint, self.token_endpoint, self.jwks_uri, *optional


def require_provider_address(url: str, issuer: str) -> None:
    """The issuer's answer is unsigned, and no user has seen it. So it must not steer a call to a local service."""
    try:
        web.secure_url(url)
        is_plain = not set(url) & set("?#@\\")  # Each of these could cut off the path that we append.
    except ValueError:
        is_plain = False
    if not is_plain or (_is_local(url) and not _is_local(issuer)):
        raise _not_followed(issuer, url)


def discover(url: str, issuer: str | None = None) -> Provider:
    """It must call itself `issuer`, or else `url`."""
    address = f"{url.rstrip('/')}/.well-known/openid-configuration"
    try:
        provider = Provider.model_validate_json(require_in_service(web.get(address), address).body)
    except ValidationError:
        raise UnavailableError(
            "{address} does not describe an OpenID Connect sign-on service with https endpoints. "
            "| Check the issuer's setting.",
            address,
        ) from None
    if provider.issuer.rstrip("/") != (issuer or url).rstrip("/"):
        raise UnavailableError(
            "The sign-on service at {url} calls itself {issuer}. The issuer must use that.", url, provider.issuer[:200]
        )
    for endpoint in filter(None, provider.endpoints):
        if _is_local(endpoint) and not (_is_local(url) and urlsplit(endpoint).port == urlsplit(url).port):
            raise _not_followed(url, endpoint)
    return provider


def _is_local(url: str) -> bool:
    """Another name can lead to this machine too. But it needs https, and so a certificate for that name."""
    host = (urlsplit(url).hostname or "").rstrip(".")
    try:
        address = ipaddress.ip_address(host)
    except ValueError:  # No name ends in a number, but resolvers read 127.1 and 0x7f000001 as addresses.
        last = host.rpartition(".")[2]
        return last == "localhost" or last.isdigit() or last.startswith("0x")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified or address.is_link_local


def _not_followed(server: str, url: str) -> RefusedError:
    return RefusedError(
        "{server} names {url!r} for signing in. Kovacs does not go there: it is on this machine, "
        "or no plain https address. | Tell the issuer's operator.",
        server,
        url[:200],
    )
