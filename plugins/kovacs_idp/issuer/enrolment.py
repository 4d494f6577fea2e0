"""Who gets a credential for signing in."""

from kovacs_core.plugin.identity import CredentialError
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.issuer.provider_kinds import Kind
from kovacs_idp.issuer.provider_rules import rules_for
from kovacs_idp.messages import Application, Grant, KeyRequest, SignIn, SignOn, nonce


class Enrolments:
    def __init__(self, issuer: Issuer) -> None:
        self._issuer = issuer
        self._settings = issuer.settings
        self._rules = rules_for(self._settings)

    def sign_on(self) -> SignOn:
        settings = self._settings
        if settings.provider is None:
            message = "Nobody signs in here. Give the output of `kovacs idp request` to the operator."
            raise CredentialError("no_provider", message)
        return SignOn(
            provider=settings.provider,
            client_id=settings.client_id,
            tool_audience=self._rules.tool_audience,
            tool_scope=self._rules.tool_scope,
            client_secret=settings.client_secret,
            device_codes=settings.kind != Kind.GOOGLE or bool(settings.device_client_id),
            device_client_id=settings.device_client_id,
            device_client_secret=settings.device_client_secret,
            redirect_host=settings.redirect_host,
            redirect_port=settings.redirect_port,
        )

    def enrol(self, application: Application) -> Grant:
        self.sign_on()  # Refuses if there is no sign-on service.
        sign_in = application.sign_in
        request = KeyRequest.verified(application.request)
        if request.token_digest != sign_in.digest:
            raise CredentialError("wrong_key", "The key's proof was made for another sign-in. Sign in again.")
        person, name = self._person(sign_in, request.did) if sign_in.id_token else self._tool(sign_in)
        return self._issuer.issue(request, person, name)

    def _person(self, sign_in: SignIn, did: str) -> tuple[str, str]:
        settings = self._settings
        claims = self._rules.id_token(sign_in.id_token, settings.clients)
        if (claims.azp or len(claims.audiences) > 1) and claims.azp not in settings.clients:
            raise CredentialError("wrong_audience", "The token was given to another application. Sign in again.")
        if (claims.nonce is not None or settings.require_nonce) and claims.nonce != nonce(did, sign_in.salt):
            raise CredentialError("wrong_key", "The token is not bound to this key. Sign in again, in the browser.")
        person, name = self._rules.person(claims, sign_in.access_token)
        if person.partition("@")[2] not in settings.domains:
            raise CredentialError("wrong_domain", f"{person} is outside the company. Sign in with your work account.")
        if any(tool.id == person for tool in settings.tools.values()):
            raise CredentialError("someone_else", f"{person} is a tool's id. Enrol it with --client-id.")
        return person, name

    def _tool(self, sign_in: SignIn) -> tuple[str, str]:
        subject = self._rules.tool_token(sign_in.access_token).sub
        if (tool := self._settings.tools.get(subject)) is None:
            message = (
                f"The tool {subject[:200]!r} may not enrol. The operator can list it under [tools] in issuer.toml."
            )
            raise CredentialError("unknown_tool", message)
        return tool.id, tool.name
