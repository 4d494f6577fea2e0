"""The employee's side: from a link to a running node."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.node.create import create_joined_node, require_no_node
from kovacs_core.onboarding.desktop import install_autostart, install_launcher
from kovacs_core.onboarding.links import Link
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError
from kovacs_core.plugin.identity import NotEnrolledError, SignsIn
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import joined
from kovacs_core.profile.document import Document
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from kovacs_core.system.home import Home
from kovacs_core.system.launch import launch


class IdNeededError(InvalidInputError):
    """Nobody signs in at this company, so the user has to say who they are."""


@dataclass(frozen=True)
class Joined:
    id: str
    notices: tuple[str, ...]
    starts_at_login: bool


def open_link(text: str) -> CompanyLayer:
    link = Link.parse(text)
    link.require_match(bundle := joined.fetch(link.url))
    return CompanyLayer.to_join(bundle)


def open_file(content: bytes) -> CompanyLayer:
    return CompanyLayer.to_join(joined.read_bundle(content))


def trial(layer: CompanyLayer, home: Home, settings: Mapping[str, Any] | None = None) -> Profile:
    """The profile that a node would have, before anyone knows whose it is."""
    own = Document("", Text("the settings"))
    for key, value in {**(settings or {}), "node.id": "anyone"}.items():
        own.set(key, value)
    return layer.profile(own.values(), home.folder)


def offers_sign_in(profile: Profile) -> bool:
    return bool(joined.identities(profile, Path(), "", SignsIn))


def join(
    home: Home,
    layer: CompanyLayer,
    show: Callable[[str], None],
    person: str = "",
    name: str = "",
    settings: Mapping[str, Any] | None = None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Joined:
    """`show` gets the address of the sign-in page. Nothing is written until the user has signed in."""
    require_no_node(home)
    if (person := person and person_id(person)) and "@" not in person:
        raise InvalidInputError("{person} is no email address. | Give your whole address.", person)
    profile, storage = trial(layer, home, settings), dict[str, Mapping[str, bytes]]()
    joined.require_ports(profile)
    for scheme, identity in joined.identities(profile, home.folder, person, SignsIn).items():
        if not storage:
            with contextlib.suppress(NotEnrolledError):
                claim = identity.sign_in(show)
                person, name, storage[scheme] = claim.id, name or claim.display_name, identity.host.storage.items()
    if cancelled():
        raise RefusedError(Text("Nothing was changed."))
    if not person:
        raise IdNeededError(Text("Nobody signs in at this company. | Give your email address."))
    own = {**(settings or {}), **({"node.name": name} if name else {})}
    notices = create_joined_node(home, layer, person, own, storage)
    problems, starts_at_login = settle_in(home)
    notices += [*problems, *launch(home, detach=True)[1]]
    for scheme in () if storage else profile.identity.plugins:
        if (registration := Catalogue().get(scheme).registration) and registration.first_step:
            notices.append(registration.first_step)
    return Joined(person, tuple(notices), starts_at_login)


def settle_in(home: Home) -> tuple[list[str], bool]:
    """Hook the node into the desktop. Return what went wrong, and whether it now starts at login."""
    no_autostart = _failure(install_autostart, home, Text("Kovacs will not start by itself when you log in."))
    no_launcher = _failure(install_launcher, home, Text("Kovacs could not add itself to your desktop."))
    return [*no_autostart, *no_launcher], not no_autostart


def _failure(install: Callable[[Home], Path], home: Home, consequence: str) -> list[str]:
    try:
        install(home)
    except KovacsError as error:
        return [consequence + " " + str(error)]
    except OSError as error:
        why = Text("Cannot write to {filename}: {reason}. | Check that folder.", error.filename, error)
        return [consequence + " " + why]
    return []
