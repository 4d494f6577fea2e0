"""Creating a node's folder."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import joined
from kovacs_core.profile.document import Document, find_profile
from kovacs_core.profile.layers import copy_of, effective
from kovacs_core.profile.mix import check_mix, check_typed, overlooked
from kovacs_core.profile.settings import Profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home


def create_node(
    home: Home,
    person: str,
    profile_name: str,
    settings: Mapping[str, Any],
    warn: Callable[[str], None] = lambda _: None,
) -> Profile:
    """Nothing is written unless the profile is sound."""
    _require_same_id(person, settings)
    document = copy_of(find_profile(profile_name, Path.cwd()))
    for key, value in {**settings, "node.id": person_id(person)}.items():
        document.set(key, value)
    profile = Profile.parse(effective(document, home.folder))
    catalogue = Catalogue()
    check_mix(profile, catalogue)
    warnings = [*check_typed(profile, catalogue, settings), *overlooked(profile, catalogue)]
    _write(home, profile.node.id, document)
    for warning in warnings:
        warn(warning)
    return profile


def create_joined_node(
    home: Home,
    layer: joined.CompanyLayer,
    person: str,
    settings: Mapping[str, Any],
    storage: Mapping[str, Mapping[str, bytes]],
) -> list[str]:
    """`storage` is what each identity plugin has stored while the user signed in. Return warnings for the user."""
    _require_same_id(person, settings)
    document = Document(joined.OWN_HEADER, "")
    for key, value in {**settings, "node.id": person, "extends": joined.FILE}.items():
        document.set(key, value)
    warnings = check_typed(layer.profile(document.values(), home.folder), Catalogue(), settings)

    def fill(store: Store) -> None:
        for plugin, items in storage.items():
            for key, value in items.items():
                store.of_plugin(plugin).put(key, value)
        layer.write(home)

    _write(home, person, document, fill)
    return warnings


def _require_same_id(person: str, settings: Mapping[str, Any]) -> None:
    if any(
        key.strip().lower() == "node.id" and person_id(str(id_)) != person_id(person) for key, id_ in settings.items()
    ):
        raise InvalidInputError(Text("node.id is set to another id than yours. | Leave it out."))


def require_no_node(home: Home) -> None:
    if home.profile.exists() or home.store.exists() or home.store_key.exists():
        raise _taken(home)


def _taken(home: Home) -> StateError:
    return StateError("There is a node in {folder} already. $ Choose another folder with --home.", home.folder)


def _write(home: Home, person: str, document: Document, fill: Callable[[Store], None] = lambda _: None) -> None:
    system.make_private_folder(home.folder, parents=True)
    lock = home.lock("store")
    if lock is None:
        raise _taken(home)
    with lock:
        require_no_node(home)
        if {path.name for path in home.folder.iterdir()} <= {"store.lock", "lost+found"}:
            system.make_private(home.folder)
        with contextlib.closing(Store.create(home)) as store:
            store.facts.put("id", person.encode())
            contribution_key(store)
            fill(store)
        document.write(home.profile)
