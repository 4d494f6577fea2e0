"""A sign-on service's description of itself."""

from typing import Annotated

from pydantic import AfterValidator, ValidationError

from kovacs_core.common import web
from kovacs_core.plugin.errors import UnavailableError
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
    return provider
