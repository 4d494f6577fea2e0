"""The keys of the authorities that say who is who: those that a profile pins, and those in a file."""

import contextlib
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.identity import Identity
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer, identities
from kovacs_core.profile.settings import Profile


def pinned_anchors(profile: Profile, folder: Path) -> list[bytes]:
    return [anchor for each in identities(profile, folder, profile.node.id).values() for anchor in each.anchors()]


def anchors_of(layer: CompanyLayer) -> list[bytes]:
    """By the signed settings alone. This computer's environment adds nothing, and only identity plugins are loaded."""
    return pinned_anchors(Profile.parse(in_effect(layer.settings, {"node": {"id": "anyone"}})), Path())


def keys_in(anchor: bytes) -> list[str] | None:
    """Their fingerprints, or None if the file means nothing to any installed scheme."""
    found = [keys for scheme in _schemes() if (keys := scheme.keys_in(anchor)) is not None]
    return list(dict.fromkeys(key for keys in found for key in keys)) if found else None


def _schemes() -> list[type[Identity[Any]]]:
    schemes = []
    for plugin in Catalogue():
        with contextlib.suppress(KovacsError):
            schemes += [plugin.implementation()] if plugin.kind == "identity" else []
    return schemes
