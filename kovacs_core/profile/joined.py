"""The company's layer of a joined node's settings: the file `joined.toml`, which the user's own profile extends."""

import contextlib
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import tomlkit

from kovacs_core.common.files import write_private
from kovacs_core.common.loader import Catalogue, Declarations
from kovacs_core.model.company import CompanyProfile
from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.errors import InvalidInputError, LimitError, RefusedError, UnavailableError
from kovacs_core.plugin.identity import Identity
from kovacs_core.plugin.joinable import Reserved, Role
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port
from kovacs_core.plugin.text import decode_text, read_text
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import plain_words
from kovacs_core.profile.bundle import MAX_FILE_BYTES, ProfileBundle
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.data_terms import DataTerms
from kovacs_core.profile.data_words import Wording, lines
from kovacs_core.profile.document import Document
from kovacs_core.profile.joinable import Key, accepted, declarations, having, in_effect, nested, not_installed
from kovacs_core.profile.known import approved
from kovacs_core.profile.layers import inherited, with_environment
from kovacs_core.profile.mix import check_mix, configure
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol import armour, signed_profile
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home
from kovacs_core.system.memory_host import MemoryHost

FILE = "joined.toml"
OWN_HEADER = f'# Your own settings. They lie above your company\'s.\nversion = 1\nextends = "{FILE}"\n'
_BUNDLE_LABEL = "KOVACS BUNDLE"
_HEADER = """\
# Kovacs writes this file from your company's signed profile, which follows. Do not edit it.
# Your own settings go into profile.toml, and lie above these.
"""


@dataclass(frozen=True)
class CompanyLayer:
    signed: SignedProfile
    settings: Mapping[Key, Any]
    declared: Declarations
    bundle: ProfileBundle
    """What is known beside this version: the keys, the council's countersignature, and perhaps a later version."""

    @classmethod
    def to_join(cls, bundle: ProfileBundle) -> Self:
        """With a council, the last version that it has countersigned."""
        if (version := approved(bundle)) is None:
            raise RefusedError(
                "Version {serial} names a works council that has not countersigned it. "
                "| Ask your company or its council for the countersigned profile.",
                bundle.latest.serial,
            )
        return cls.of(version, bundle)

    @classmethod
    def of(cls, signed: SignedProfile, bundle: ProfileBundle | None = None) -> Self:
        """Raises unless a company may set all that the profile sets."""
        from kovacs_core.common.web import secure_url

        try:
            if signed.body.url:
                secure_url(signed.body.url)
        except ValueError as error:
            raise InvalidInputError("The address for the profile's updates is wrong: {error}.", error) from None
        catalogue = Catalogue()
        settings = accepted(signed.body.settings, catalogue)
        layer = cls(signed, settings, declarations(catalogue), bundle or ProfileBundle.of(signed))
        layer.shown()  # The user's own settings could hide a wrong value from every later check.
        return layer

    @classmethod
    def read(cls, home: Home) -> Self | None:
        """The version that the user has agreed to, if the node has joined a company."""
        if not (header := _written_header(home)):
            return None
        try:
            bundles = armour.blocks(header, _BUNDLE_LABEL)
        except ValueError:
            raise signed_profile.damaged() from None
        return cls.of(SignedProfile.from_text(header), ProfileBundle.from_bytes(bundles[0]) if bundles else None)

    def write(self, home: Home) -> bool:
        """Return whether the settings have changed."""
        path, settings = home.folder / FILE, tomlkit.dumps(nested(self.settings))
        before = read_text(path) if path.exists() else ""
        if (text := f"{self._header()}\n{settings}") != before:
            write_private(path, text.encode())
        return not before or tomllib.loads(before) != tomllib.loads(settings)

    def write_bundle(self, home: Home) -> None:
        """The settings stay as they are written, perhaps with a later version's addresses."""
        before = read_text(path := home.folder / FILE)
        if (text := self._header() + "\n" + before.partition("\n\n")[2]) != before:
            write_private(path, text.encode())

    def _header(self) -> str:
        is_all = self.bundle.is_bare and self.bundle.latest.digest == self.signed.digest
        bundle = "" if is_all else armour.block(self.bundle.raw, _BUNDLE_LABEL)
        return _HEADER + textwrap.indent(self.signed.text() + bundle, "# ")

    def with_addresses_of(self, later: "CompanyLayer") -> "CompanyLayer":
        """Whether there is a relay at all stays as the user has agreed."""
        relays = {
            key for key in having(self.declared, Role.RELAYS) if self.settings.get(key) and later.settings.get(key)
        }
        keys = having(self.declared, Role.PEERS) | relays
        kept = {key: value for key, value in self.settings.items() if key not in keys}
        return replace(self, settings=kept | {key: later.settings[key] for key in keys & later.settings.keys()})

    def profile(self, own: Mapping[str, Any], folder: Path) -> Profile:
        """With the user's own settings above it. Raises if a node could not start with the result."""
        own = {key: value for key, value in own.items() if key != "extends"}
        profile = Profile.parse(with_environment(in_effect(self.settings, own), folder), self.terms())
        catalogue, wanted = Catalogue(), chosen(in_effect(self.settings))
        for kind, names in profile.enabled().items():
            if missing := [name for name in names if name in wanted[kind] and not catalogue.find(name)]:
                raise InvalidInputError(not_installed(missing[0]))
        check_mix(profile, catalogue, starting=True)
        identities(profile, folder, profile.node.id)
        return profile

    def terms(self, *, open_by_default: bool = False) -> DataTerms:
        """As the company declares them, with none of the user's own settings."""
        return DataTerms.parse(in_effect(self.settings), open_by_default=open_by_default)

    def datasets(self) -> Mapping[str, Dataset]:
        return self.terms().datasets

    @property
    def names_council(self) -> bool:
        return bool(self.settings.get(plain_words.COUNCIL_KEYS))

    def wording(self) -> Wording:
        return Wording(self.terms(), self.names_council)

    def shown(self) -> CompanyProfile:
        url, wording = self.signed.body.url, self.wording()
        datasets, agreement = wording.datasets(), wording.agreement()
        updates = [Text("Your node looks for a new profile at {url}.", url)] if url else []
        withdrawn = [
            Text("The key {key} is withdrawn. Nothing that it vouched for counts, not even in old evidence.", key)
            for key in sorted(self.signed.withdrawn)
        ]
        return CompanyProfile(
            name=str(in_effect(self.settings)["deployment"]["name"]),
            fingerprint=self.signed.fingerprint,
            serial=self.signed.serial,
            signed=datetime.fromtimestamp(self.signed.body.time_ms / 1000, UTC),
            terms=(*lines((*datasets, *agreement)), Text("Everything else is refused, unless you allow it yourself.")),
            datasets=datasets,
            agreement=agreement,
            details=(*plain_words.details(self.settings, self.declared), *updates, *withdrawn),
            latest_serial=self.bundle.latest.serial,
            council=plain_words.council(signature) if (signature := self.bundle.countersigned) else None,
            countersigned_serial=signature.version.serial if signature else 0,
        )


def agreed_terms(home: Home) -> DataTerms | None:
    """From the signed version itself, whatever the user's profile extends. It needs none of the company's plugins."""
    if not (header := _written_header(home)):
        return None
    settings = Document(SignedProfile.from_text(header).body.settings, "The signed profile")
    return DataTerms.parse(inherited(settings, home.folder))


def _written_header(home: Home) -> str:
    """Only the comments at the top: below them, the company's own words could hold another block."""
    path = home.folder / FILE
    text = read_text(path) if path.is_file() else ""
    return text.partition("\n\n")[0] if text.startswith(_HEADER[:30]) else ""


def identities(
    profile: Profile,
    folder: Path,
    person: str,
    only: type = Identity,
    storage: Mapping[str, Mapping[str, bytes]] | None = None,
) -> dict[str, Any]:
    """The profile's identity plugins, with no node behind them. Building them also checks their anchors."""
    built = {}
    for name in profile.identity.plugins:
        kind, options = configure(profile, Catalogue().get(name, "identity"))
        if issubclass(kind, only):
            host = MemoryHost(folder, person)
            for key, value in (storage or {}).get(name, {}).items():
                host.storage.put(key, value)
            built[name] = kind(options, host)
    return built


def require_secrets_stay(before: Profile, after: Profile) -> None:
    """A login or a paying key that the user has set for one server must never reach another."""
    declared, old = Catalogue().declared(), servers(before)
    secrets = [
        f"plugins.{name}.{option}"
        for name, addresses in servers(after).items()
        if addresses and addresses != old.get(name)
        for option, value in after.plugins.get(name, {}).items()
        if value and isinstance(each := declared.get(("plugins", name, option), Reserved()), Reserved) and each.secret
    ]
    if secrets:
        raise RefusedError(
            "The new profile names another server, which would get your {secrets}. "
            "| Take that out of your own settings first, and then agree.",
            ", ".join(secrets),
        )


def servers(profile: Profile) -> dict[str, list[str]]:
    """Where the ledger, and each other plugin that has a server, sends the user's secrets."""
    found: dict[str, list[str]] = {profile.ledger.plugin: []}
    for (_, name, _), address in _enabled_options(profile, Role.SERVER):
        with contextlib.suppress(ValueError):
            if (parts := urlsplit(address)).netloc:  # Another path is still the same server.
                address = f"{parts.scheme}://{parts.netloc}"
        found.setdefault(name, []).append(address)
    return found


def require_ports(profile: Profile, running: Profile | None = None) -> None:
    """A node that cannot listen does not start. The ports of the `running` one are taken by itself."""
    own = {port for _, port in _listening(running).values()} if running else set()
    for setting, (host, port) in _listening(profile).items():
        require_free_port(host, 0 if port in own else port, setting)


def _listening(profile: Profile) -> dict[str, tuple[str, int]]:
    found = {}
    for key, address in _enabled_options(profile, Role.LISTEN):
        with contextlib.suppress(ValueError):  # It is not set, or its plugin says what is wrong.
            found[".".join(key)] = split_host_port(address)
    return found


def _enabled_options(profile: Profile, role: Role) -> Iterator[tuple[Key, str]]:
    for key in sorted(having(Catalogue().declared(), role)):
        if key[1] in profile.enabled_names():
            yield key, str(profile.plugins.get(key[1], {}).get(key[2], "")).strip()


def read_bundle(content: bytes) -> ProfileBundle:
    """From a profile's file."""
    if len(content) > MAX_FILE_BYTES:
        raise signed_profile.too_large()
    return ProfileBundle.from_text(decode_text(content, Text("the signed profile")))


def fetch(url: str, *, from_mirror: bool = False) -> ProfileBundle:
    """A mirror of the council's record may speak plain HTTP."""
    from kovacs_core.common import web

    try:
        reply = web.get(url, limit=MAX_FILE_BYTES, signed=from_mirror)
    except LimitError:
        raise signed_profile.too_large() from None
    if reply.status != 200:
        raise UnavailableError(
            "{url} answered with status {status}. | Check the link, or tell your company.", url, reply.status
        )
    return read_bundle(reply.body)
