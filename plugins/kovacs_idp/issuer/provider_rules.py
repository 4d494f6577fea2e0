"""What proves a person's address, or that a token is a tool's, at each kind of sign-on service."""

from collections.abc import Collection
from typing import Any

from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.support.claims import vouched_id
from kovacs_idp.issuer.provider_kinds import Kind, entra_tenant
from kovacs_idp.issuer.provider_tokens import Claims, Profile, ProviderTokens
from kovacs_idp.issuer.settings import Settings


class StandardRules:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._url = settings.provider or ""
        self._tokens = ProviderTokens(self._url)
        self.tool_audience = settings.tool_audience or settings.url
        self.tool_scope = settings.tool_scope

    def id_token(self, token: str, clients: Collection[str]) -> Claims:
        return self._tokens.verified(token, clients)

    def tool_token(self, token: str) -> Claims:
        return self._tokens.verified(token, [self.tool_audience])

    def person(self, claims: Claims, access_token: str) -> tuple[str, str]:
        """The address that the sign-on service vouches for, and the name."""
        profile = self._tokens.profile(claims, access_token)
        return _verified_address(profile), profile.name or claims.name or ""


class GoogleRules(StandardRules):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._tokens = ProviderTokens(self._url, alias=self._url.partition("://")[2])

    def person(self, claims: Claims, access_token: str) -> tuple[str, str]:
        # Whoever could once read a mailbox can keep a private Google account with that address, marked as verified.
        # Only `hd` shows that the company manages the account.
        if not isinstance(claims.hd, str) or claims.hd.lower() not in self._settings.domains:
            message = "This Google account is not in the company's Workspace. Sign in with your work account."
            raise CredentialError("wrong_domain", message)
        return _verified_address(claims), claims.name or ""


class OktaRules(StandardRules):
    def tool_token(self, token: str) -> Claims:
        claims = super().tool_token(token)
        if claims.uid is not None:  # A person's `sub` is their login name, which could equal a tool's client id.
            raise _not_a_tool()
        return claims


class EntraRules(StandardRules):
    _BACKDATED_SECONDS = 300

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._tenant = entra_tenant(self._url)
        self._v1_issuer = f"https://sts.windows.net/{self._tenant}/"
        self._tokens = ProviderTokens(self._url, tenant=self._tenant, backdated=self._BACKDATED_SECONDS)
        self._v1_tokens = ProviderTokens(
            self._url.removesuffix("/v2.0"), self._v1_issuer, tenant=self._tenant, backdated=self._BACKDATED_SECONDS
        )
        self.tool_scope = self.tool_scope or f"{self.tool_audience}/.default"

    def tool_token(self, token: str) -> Claims:
        try:
            claims = super().tool_token(token)
        except CredentialError as error:
            if error.reason != "unknown_issuer":
                raise
            # The audience's registration chooses the token's version. Version 1 has its own issuer and keys.
            claims = self._v1_tokens.verified(token, [self.tool_audience])
        if claims.scp is not None:
            raise _not_a_tool()
        return claims

    def person(self, claims: Claims, access_token: str) -> tuple[str, str]:
        if self._settings.predates_kinds and claims.email_verified is not None:
            # An older issuer may rely on a claim that the tenant's administrator mapped.
            return super().person(claims, access_token)
        # For an account from elsewhere, `xms_edov` is the word of its own directory, and not of this tenant.
        if claims.idp not in (None, claims.iss, self._v1_issuer) or _spelt(claims.acct, 1, "1"):
            raise CredentialError("guest", "This account is a guest of the company. Sign in with your work account.")
        if not (claims.email and _spelt(claims.acct, 0, "0") and _spelt(claims.xms_edov, True, "true", "1")):
            raise CredentialError(
                "unverified_email",
                "Entra ID did not confirm your address. It must be in a verified domain of the tenant, and the "
                "application needs the optional ID token claims email, xms_edov and acct. Ask its operator.",
            )
        return _address(claims), claims.name or ""


def rules_for(settings: Settings) -> StandardRules:
    special: dict[Kind | None, type[StandardRules]] = {
        Kind.ENTRA: EntraRules,
        Kind.GOOGLE: GoogleRules,
        Kind.OKTA: OktaRules,
    }
    return special.get(settings.kind, StandardRules)(settings)


def _spelt(value: Any, *spellings: object) -> bool:
    """Compares types too, since Python takes False for 0."""
    return any(type(value) is type(each) and value == each for each in spellings)


def _address(profile: Profile) -> str:
    try:
        return vouched_id(profile.email or "")
    except ValueError:
        raise CredentialError("no_email", "The sign-on service gave no usable address. Ask its operator.") from None


def _verified_address(profile: Profile) -> str:
    person = _address(profile)
    if not _spelt(profile.email_verified, True, "true"):
        message = f"The sign-on service has not verified the address {person}. Verify it there, then sign in again."
        raise CredentialError("unverified_email", message)
    return person


def _not_a_tool() -> CredentialError:
    return CredentialError("unknown_tool", "This token is a person's. A tool signs in with its own client and secret.")
