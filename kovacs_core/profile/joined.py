"""The company's layer of a joined node's settings: the file `joined.toml`, which the user's own profile extends."""

import textwrap
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import tomlkit

from kovacs_core.common.files import write_private
from kovacs_core.common.loader import Catalogue
from kovacs_core.model.company import CompanyProfile
from kovacs_core.plugin.errors import InvalidInputError, LimitError, RefusedError, UnavailableError
from kovacs_core.plugin.identity import Identity
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port
from kovacs_core.plugin.text import decode_text, read_text
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import plain_words
from kovacs_core.profile.joinable import ADDRESSES, RELAYS, Key, accepted, in_effect, nested
from kovacs_core.profile.layers import with_environment
from kovacs_core.profile.mix import check_mix, configure
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol import signed_profile
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home
from kovacs_core.system.memory_host import MemoryHost

FILE = "joined.toml"
_HEADER = """\
# Kovacs writes this file from your company's signed profile, which follows. Do not edit it.
# Your own settings go into profile.toml, and lie above these.
"""
_SECRETS = ("user", "password", "cookie_file", "key")


@dataclass(frozen=True)
class CompanyLayer:
    signed: SignedProfile
    settings: Mapping[Key, Any]

    @classmethod
    def of(cls, signed: SignedProfile) -> Self:
        """Raises unless a company may set all that the profile sets."""
        from kovacs_core.common.web import secure_url

        try:
            if signed.body.url:
                secure_url(signed.body.url)
        except ValueError as error:
            raise InvalidInputError("The address for the profile's updates is wrong: {error}.", error) from None
        layer = cls(signed, accepted(signed.body.settings))
        layer.shown()  # The user's own settings could hide a wrong value from every later check.
        return layer

    @classmethod
    def read(cls, home: Home) -> Self | None:
        """The version that the user has agreed to, if the node has joined a company."""
        path = home.folder / FILE
        if not path.is_file() or not (text := read_text(path)).startswith(_HEADER[:30]):
            return None
        # Only the comments at the top: below them, the company's own words could hold another block.
        return cls.of(SignedProfile.from_text(text.partition("\n\n")[0]))

    def write(self, home: Home) -> bool:
        """Return whether the settings have changed."""
        path, settings = home.folder / FILE, tomlkit.dumps(nested(self.settings))
        before = read_text(path) if path.exists() else ""
        if (text := f"{_HEADER}{textwrap.indent(self.signed.text(), '# ')}\n{settings}") != before:
            write_private(path, text.encode())
        return not before or tomllib.loads(before) != tomllib.loads(settings)

    def with_addresses_of(self, later: "CompanyLayer") -> "CompanyLayer":
        """Whether there is a relay at all stays as the user has agreed."""
        keys = ADDRESSES if self.settings.get(RELAYS) and later.settings.get(RELAYS) else ADDRESSES - {RELAYS}
        kept = {key: value for key, value in self.settings.items() if key not in keys}
        return CompanyLayer(self.signed, kept | {key: later.settings[key] for key in keys & later.settings.keys()})

    def profile(self, own: Mapping[str, Any], folder: Path) -> Profile:
        """With the user's own settings above it. Raises if a node could not start with the result."""
        own = {key: value for key, value in own.items() if key != "extends"}
        profile = Profile.parse(with_environment(in_effect(self.settings, own), folder))
        check_mix(profile, Catalogue(), starting=True)
        identities(profile, folder, profile.node.id)
        return profile

    def shown(self) -> CompanyProfile:
        return CompanyProfile(
            name=str(in_effect(self.settings)["deployment"]["name"]),
            fingerprint=self.signed.fingerprint,
            serial=self.signed.serial,
            signed=datetime.fromtimestamp(self.signed.body.time_ms / 1000, UTC),
            terms=plain_words.terms(self.settings),
            details=(*plain_words.details(self.settings), *self._updates()),
        )

    def _updates(self) -> list[str]:
        return (
            [Text("Your node looks for a new profile at {url}.", self.signed.body.url)] if self.signed.body.url else []
        )


def identities(profile: Profile, folder: Path, person: str, only: type = Identity) -> dict[str, Any]:
    """The profile's identity plugins, with no node behind them. Building them also checks their anchors."""
    built = {}
    for name in profile.identity.plugins:
        kind, options = configure(profile, Catalogue().get(name, "identity"))
        if issubclass(kind, only):
            built[name] = kind(options, MemoryHost(folder, person))
    return built


def require_secrets_stay(before: Profile, after: Profile) -> None:
    """A login or a paying key that the user has set for one server must never reach another."""
    name = after.ledger.plugin
    secrets = [f"plugins.{name}.{key}" for key in _SECRETS if after.plugins.get(name, {}).get(key)]
    if secrets and ledger_server(before) != ledger_server(after):
        raise RefusedError(
            "The new profile names another ledger server, which would get your {secrets}. "
            "| Take that out of your own settings first, and then agree.",
            ", ".join(secrets),
        )


def ledger_server(profile: Profile) -> tuple[str, ...]:
    name = profile.ledger.plugin
    return name, *urlsplit(str(profile.plugins.get(name, {}).get("url", "")))[:2]


def require_ports(profile: Profile, running: Profile | None = None) -> None:
    """A node that cannot listen does not start. The ports of the `running` one are taken by itself."""
    own = {port for _, port in _listening(running).values()} if running else set()
    for setting, (host, port) in _listening(profile).items():
        require_free_port(host, 0 if port in own else port, setting)


def _listening(profile: Profile) -> dict[str, tuple[str, int]]:
    found = {
        name: profile.plugins.get(name, {}).get("listen") for name in {"grpc", "libp2p"} & {*profile.transport.plugins}
    }
    return {f"plugins.{name}.listen": split_host_port(str(value).strip()) for name, value in found.items() if value}


def read_signed(content: bytes) -> SignedProfile:
    if len(content) > signed_profile.MAX_FILE_BYTES:
        raise signed_profile.too_large()
    return SignedProfile.from_text(decode_text(content, Text("the signed profile")))


def fetch(url: str) -> SignedProfile:
    from kovacs_core.common import web

    try:
        reply = web.get(url, limit=signed_profile.MAX_FILE_BYTES)
    except LimitError:
        raise signed_profile.too_large() from None
    if reply.status != 200:
        raise UnavailableError(
            "{url} answered with status {status}. | Check the link, or tell your company.", url, reply.status
        )
    return read_signed(reply.body)
