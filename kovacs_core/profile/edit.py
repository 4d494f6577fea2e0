"""Changing a node's profile. A change that would leave it unusable is refused."""

from collections.abc import Callable, Mapping
from typing import Any

from kovacs_core.common.loader import KINDS, Catalogue
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.profile.choice import chosen, key_of
from kovacs_core.profile.document import Document
from kovacs_core.profile.former import require_not_joining
from kovacs_core.profile.joined import agreed_terms
from kovacs_core.profile.layers import effective, inherited
from kovacs_core.profile.mix import check_mix, check_typed
from kovacs_core.profile.settings import Profile
from kovacs_core.system.home import Home


def change_settings(home: Home, settings: Mapping[str, Any], warn: Callable[[str], None]) -> bool:
    """Return whether anything changed."""
    home.require_node()
    require_not_joining(home)
    document = Document.read(home.profile)
    before = document.values()
    for key, value in settings.items():
        document.set(key, value)
    if any(key.strip().lower() == "node.id" for key in settings):
        raise InvalidInputError(
            "A node keeps its id. Make another in a new folder, with `kovacs join` or `kovacs init`."
        )
    if document.values() == before:
        return False
    profile, catalogue = Profile.parse(effective(document, home.folder), agreed_terms(home)), Catalogue()
    check_mix(profile, catalogue)
    for warning in check_typed(profile, catalogue, settings):
        warn(warning)
    document.write(home.profile)
    return True


def switch_plugin(home: Home, name: str, on: bool, settings: Mapping[str, Any], warn: Callable[[str], None]) -> bool:
    home.require_node()
    current = chosen(inherited(Document.read(home.profile), home.folder))
    # Look in the profile first, so that a plugin can still be disabled after it was uninstalled.
    kind = next((kind for kind, names in current.items() if name in names and not on), None)
    if kind is None:
        plugin = Catalogue().get(name)
        if on and plugin.problem:
            raise StateError(f"The plugin '{name}' is not available. {plugin.problem}")
        kind = plugin.kind
    if kind not in KINDS:
        raise InvalidInputError(f"The plugin '{name}' cannot be switched: it is active whenever it is installed.")
    if (name in current[kind]) == on:
        return change_settings(home, settings, warn)
    names = [*current[kind], name] if on else [other for other in current[kind] if other != name]
    if not names and kind in ("ledger", "identity", "transport"):
        raise InvalidInputError(f"A node needs its {kind}, and '{name}' is the only one. Enable another first.")
    return change_settings(home, {**settings, f"{kind}.{key_of(kind)}": name if kind == "ledger" else names}, warn)
