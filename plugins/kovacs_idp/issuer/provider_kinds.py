"""The sign-on services that `kovacs idp init` knows: how to recognise each, and the settings that it needs."""

import re
from collections.abc import Mapping
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    ENTRA = "entra"
    GOOGLE = "google"
    OKTA = "okta"
    KEYCLOAK = "keycloak"


_ADDRESSES = {
    Kind.ENTRA: r"https://login\.microsoftonline\.(com|us)(:443)?(/.*)?",
    Kind.GOOGLE: r"https://accounts\.google\.com(:443)?(/.*)?",
    Kind.OKTA: r"https://[^/]+\.(okta|oktapreview|okta-emea)\.com(:443)?(/.*)?",
}
_PRESETS: Mapping[Kind, Mapping[str, Any]] = {
    Kind.ENTRA: {"redirect_host": "localhost"},  # Its portal takes no http://127.0.0.1.
    Kind.OKTA: {"redirect_port": 7451},  # It compares the port too.
}
_GUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_PERSONAL_ACCOUNTS_TENANT = "9188040d-6c67-4c5b-b112-36a304b66dad"
_REALM = r".*/realms/[^/]+"

REMINDERS = {
    Kind.ENTRA: "Add the optional claims email, xms_edov and acct to the application's ID token.",
    Kind.GOOGLE: "Only accounts of your Google Workspace can enrol. The issuer gives the client secrets to everyone.",
    Kind.OKTA: "Assign people to the application. Tools need a custom authorization server.",
    Kind.KEYCLOAK: "People need a verified address. Tools need an audience mapper for the issuer's address.",
}


def kind_of(url: str, stated: Kind | None = None) -> Kind | None:
    """A vendor's own host outranks the setting, so that no setting turns off that vendor's checks."""
    for kind, pattern in _ADDRESSES.items():
        if re.fullmatch(pattern, url, re.IGNORECASE):
            return kind
    return stated or (Kind.KEYCLOAK if re.fullmatch(_REALM, url) else None)


def with_presets(values: Mapping[str, Any]) -> dict[str, Any]:
    """A new issuer's settings, completed for its sign-on service."""
    if not values.get("provider"):
        return dict(values)
    url = values["provider"].strip().removesuffix("/.well-known/openid-configuration").rstrip("/")
    if (kind := kind_of(url, values.get("provider_kind"))) == Kind.ENTRA:
        url = url.lower().removesuffix("/v2.0") + "/v2.0"
    return {**(_PRESETS.get(kind, {}) if kind else {}), **values, "provider": url, "provider_kind": kind}


def entra_tenant(url: str) -> str:
    return url.removesuffix("/v2.0").rpartition("/")[2]


def check_address(kind: Kind | None, url: str) -> None:
    """Raise ValueError, as a validator does."""
    if kind == Kind.ENTRA:
        tenant = entra_tenant(url)
        if not (url.endswith("/v2.0") and re.fullmatch(_GUID, tenant)) or tenant == _PERSONAL_ACCOUNTS_TENANT:
            raise ValueError(
                "the sign-on address must name your company's tenant alone, and by its id: "
                "https://login.microsoftonline.com/TENANT_ID/v2.0"
            )
    if kind == Kind.OKTA and not re.fullmatch(r"https?://(?![^./]+-admin\.okta)[^/]+(/oauth2/[^/]+)?", url):
        raise ValueError("write Okta's address without -admin, as https://ORG.okta.com or with /oauth2/SERVER added")
    if kind == Kind.KEYCLOAK and not re.fullmatch(_REALM, url):
        raise ValueError("the sign-on address must name the realm: https://HOST/realms/REALM")
