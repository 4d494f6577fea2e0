"""`kovacs init`."""

from typing import Annotated

import typer

from kovacs_core.cli.options import ProfileOption, SetOption, parse_settings
from kovacs_core.cli.output import warn
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, say, tell
from kovacs_core.system.home import Home


def init(
    person: Annotated[str, typer.Option("--id", metavar="EMAIL", help="Your id, usually your email address.")],
    name: Annotated[str, typer.Option(help="Your name, as others see it.", show_default=False)] = "",
    profile: ProfileOption = "local",
    settings: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create your node."""
    from kovacs_core.common.loader import Catalogue
    from kovacs_core.node.create import create_node

    place = Home.find(home)
    created = create_node(
        place, person, profile, parse_settings(settings) | ({"node.name": name} if name else {}), warn
    )
    if not system.is_private(place.folder):
        tell("Warning: that folder has other files, and other users can look into it. A folder of its own is safer.")
    if as_json:
        print_json({"id": created.node.id, "home": str(place.folder)})
    else:
        say(f"Created the node of {created.node.id} in {place.folder}.")
        tell(f"Next: {place.start_command}.")
        catalogue = Catalogue()
        for registration in (catalogue.get(scheme).registration for scheme in created.identity.plugins):
            if registration and registration.first_step:
                tell(registration.first_step)
