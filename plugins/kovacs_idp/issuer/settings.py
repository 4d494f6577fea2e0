"""The file `issuer.toml`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomlkit
from pydantic import AfterValidator, Field, field_validator, model_validator

from kovacs_core.common.files import write_private
from kovacs_core.common.web import ServerUrl
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support.claims import MAX_NAME_CHARS, vouched_id
from kovacs_core.plugin.support.option_types import HostPort
from kovacs_core.plugin.text import read_text
from kovacs_idp.issuer.provider_kinds import Kind, check_address, kind_of
from kovacs_idp.messages import RedirectHost

SETTINGS_FILE = "issuer.toml"


class Tool(Options):
    id: Annotated[str, AfterValidator(vouched_id)]
    name: str = Field("", max_length=MAX_NAME_CHARS)


class Settings(Options):
    version: Literal[1, 2] = Field(1, description="The format of this file.")
    url: ServerUrl = Field(description="Where nodes reach this issuer. Every credential names it.")
    listen: HostPort = Field("127.0.0.1:7450", description="Where `kovacs idp serve` listens.")
    provider: ServerUrl | None = Field(None, description="The sign-on service's OpenID Connect issuer URL.")
    provider_kind: Kind | None = Field(None, description="entra, google, okta or keycloak, whose own rules then apply.")
    client_id: str = Field("", description="The public client that is registered there for Kovacs.")
    client_secret: str = Field("", repr=False, description="For Google alone. The issuer gives it to anyone who asks.")
    device_client_id: str = Field("", description="The client for device codes, if that is another one.")
    device_client_secret: str = Field("", repr=False, description="That client's secret: for Google, and as public.")
    redirect_host: RedirectHost = Field("127.0.0.1", description="The redirect URI's host: 127.0.0.1 or localhost.")
    redirect_port: int = Field(0, ge=0, le=65535, description="The redirect URI's port. 0 is any free one.")
    domains: tuple[Annotated[str, AfterValidator(lambda name: name.lower().lstrip("@"))], ...] = Field(
        (), description="Only addresses in these domains may enrol by signing in."
    )
    require_nonce: bool = Field(False, description="Refuse ID tokens without a nonce. Some device flows give none.")
    credential_days: float = Field(90, gt=0, le=3650, description="How long a credential lasts.")
    status_days: float = Field(7, gt=0, le=365, description="How long a status list counts, at most.")
    tool_audience: str = Field("", description="The audience of tools' access tokens. Empty means `url`.")
    tool_scope: str = Field("", description="The scope that tools ask for, where the sign-on service wants one.")
    tools: Mapping[str, Tool] = Field({}, description="The tools that may enrol, by the `sub` of their access token.")

    @field_validator("client_secret", "device_client_secret")
    @classmethod
    def _bare_secret(cls, value: str) -> str:
        if not re.fullmatch(r"[\w.~+/=-]{0,200}", value):
            raise ValueError("give the secret alone, and not the JSON file that holds it")
        return value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not bool(self.provider) == bool(self.client_id) == bool(self.domains):
            raise ValueError("give the sign-on service, the client id and at least one domain, or none of them")
        if not self.provider and (self.provider_kind or self.device_client_id):
            raise ValueError("give the sign-on service (provider) too")
        if (self.tool_audience or self.url) in self.clients:
            raise ValueError("tool_audience must differ from client_id and device_client_id")
        if self.kind != Kind.GOOGLE and (self.client_secret or self.device_client_secret):
            raise ValueError("the issuer would publish the client's secret. Register a public client, which has none")
        if self.provider and not self.predates_kinds:
            check_address(self.kind, self.provider)
            paired = bool(self.device_client_id) == bool(self.device_client_secret)
            if self.kind == Kind.GOOGLE and not (self.client_secret and paired):
                raise ValueError(
                    "Google wants each client's secret. Give --client-secret-file, and --device-secret-file "
                    "together with --device-client-id"
                )
        return self

    @property
    def kind(self) -> Kind | None:
        return kind_of(self.provider or "", self.provider_kind)

    @property
    def predates_kinds(self) -> bool:
        """Such a file must open, and work, as it did when it was written."""
        return self.version == 1 and self.provider_kind is None

    @property
    def clients(self) -> list[str]:
        """Those through which people sign in."""
        return [client for client in (self.client_id, self.device_client_id) if client]

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / SETTINGS_FILE
        if not path.exists():
            raise StateError(f"There is no issuer in {folder}. Give --issuer DIR, or create one: `kovacs idp init`.")
        try:
            values: dict[str, Any] = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InvalidInputError(f"{path} is not valid TOML: {error}. Correct it.") from None
        if "url" not in values:
            raise InvalidInputError(f"{path} has no `url`. Add it, or restore the file from a backup.")
        return cls.parse(values, "issuer")

    def write(self, folder: Path) -> None:
        document = tomlkit.document()
        for name, value in self.model_dump(mode="json", exclude_none=True).items():
            document.add(tomlkit.comment(type(self).model_fields[name].description or ""))
            document.add(name, value)
        write_private(folder / SETTINGS_FILE, tomlkit.dumps(document).encode())
