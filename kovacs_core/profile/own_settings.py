"""Which of a node's own settings stay when it joins a company, since they would lie above the company's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import tomlkit

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.profile import joined
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.joinable import TABLES, Key, flattened, having, in_effect, nested
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.layers import inherited, with_environment
from kovacs_core.profile.settings import Profile
from kovacs_core.system.home import Home

_FORMAT = {("version",), ("extends",)}


@dataclass(frozen=True)
class OwnSettings:
    document: Document
    dropped: tuple[str, ...]
    """The keys that get another value. A value may be a secret, so none is named."""
    overriding: tuple[str, ...]
    """The keys that stay, although they are the company's to set."""

    @classmethod
    def under(cls, layer: CompanyLayer, home: Home, running: Profile, *, own_ledger: bool) -> Self:
        """With `own_ledger`, the node goes on using its own server for the company's kind of ledger."""
        document = Document.read(home.profile)
        values, companys = document.values(), in_effect(layer.settings)
        if has_joined := values.get("extends") == joined.FILE:
            own = _settings(values)
            kept = {key: value for key, value in own.items() if _stays_in_joined(key, own, layer, running)}
        else:
            own = _settings(inherited(document, home.folder))
            kept = _chosen_in_unjoined(own, layer)
            if own_ledger and [name := running.ledger.plugin] == list(chosen(companys)["ledger"]):
                kept |= {key: value for key, value in own.items() if key[:2] == ("plugins", name)}
        overruled = _profile(layer, kept, home.folder).own_limits.overruled
        kept = {key: value for key, value in kept.items() if not {".".join(key), ".".join(key[:2])} & set(overruled)}
        # What she has set for one server, above all a login or a paying key, must never reach another.
        before, after = joined.servers(running), joined.servers(_profile(layer, kept, home.folder))
        moved = {name for name, addresses in after.items() if addresses and addresses != before.get(name)}
        kept = {key: value for key, value in kept.items() if key[0] != "plugins" or key[1] not in moved}
        if not has_joined or kept != own:
            document = Document(joined.OWN_HEADER + tomlkit.dumps(nested(kept)), "")
        theirs = _settings(companys)
        differing = [key for key, value in own.items() if theirs.get(key) != value]
        return cls(
            document,
            dropped=_names([key for key in differing if key not in kept]),
            overriding=_names([key for key in differing if key in kept and _is_companys(key, layer)]),
        )


def names_own_server(profile: Profile) -> bool:
    """Whether the ledger's server is another than the placeholder in the shipped profiles."""
    keys = [key for key in having(Catalogue().declared(), Role.SERVER) if key[1] == profile.ledger.plugin]
    given = _settings({"plugins": profile.plugins})
    return any(key in given and not _is_shipped(key, given[key]) for key in keys)


def _is_shipped(key: Key, value: Any) -> bool:
    """`kovacs init` copies a shipped profile. So a value that one of those has is no choice of the user's."""
    return any(each.get(key) == value for each in _shipped())


@cache
def _shipped() -> list[dict[Key, Any]]:
    return [_settings(inherited(Document.read(path), Path())) for path in shipped_profiles().values()]


def _settings(values: Mapping[str, Any]) -> dict[Key, Any]:
    return {key: value for key, value in flattened(values) if key not in _FORMAT}


def _names(keys: list[Key]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(".".join(key[:2] if key[0] in TABLES else key) for key in keys))


def _is_companys(key: Key, layer: CompanyLayer) -> bool:
    is_declared = isinstance(layer.declared.get(key), Joinable)
    return is_declared or key in layer.settings or (key[0] == "datasets" and key[1] in layer.datasets())


def _stays_in_joined(key: Key, own: Mapping[Key, Any], layer: CompanyLayer, running: Profile) -> bool:
    """She has set each of these above a company's on purpose. But whom she trusted there ends with that company."""
    if key[0] == "datasets":
        return key[1] in layer.datasets() or (*key[:2], "columns") in own
    schemes = {*running.identity.plugins, *chosen(in_effect(layer.settings))["identity"]}
    is_trust = key[0] in ("identity", "deployment") or (key[0] == "plugins" and key[1] in schemes)
    return not (is_trust and _is_companys(key, layer))


def _chosen_in_unjoined(own: Mapping[Key, Any], layer: CompanyLayer) -> dict[Key, Any]:
    picked = {key for key, value in own.items() if not _is_shipped(key, value)}
    addresses = having(layer.declared, Role.LISTEN) | (having(layer.declared, Role.PEERS) - layer.settings.keys())
    datasets = {key[1] for key in picked if key[0] == "datasets"} - layer.datasets().keys()
    more_chatter = set(chosen(nested(own))["chatter"]) > set(chosen(in_effect(layer.settings))["chatter"])

    def stays(key: Key) -> bool:
        if key[0] == "datasets":
            return key[1] in datasets
        if key[0] in TABLES:
            return False
        if key == ("chatter", "plugins"):
            return more_chatter
        must_match = key == ("exchange", "suite")
        return key in picked and (key in addresses or not (must_match or _is_companys(key, layer)))

    return {key: value for key, value in own.items() if stays(key)}


def _profile(layer: CompanyLayer, own: Mapping[Key, Any], folder: Path) -> Profile:
    return Profile.parse(with_environment(in_effect(layer.settings, nested(own)), folder), layer.terms())
