"""`kovacs init` and `kovacs card`."""

from typing import Annotated, Any

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.home import Home
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, say, tell

ProfileOption = Annotated[str, typer.Option(metavar="NAME|FILE", help="A shipped profile, or your company's file.")]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a profile key.")]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    from kovacs_core.profile.document import parse_value

    settings = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise typer.BadParameter("write a setting as KEY=VALUE, for example exchange.preset=wan")
        settings[key] = parse_value(value)
    return settings


def init(
    person: Annotated[str, typer.Option("--id", metavar="EMAIL", help="Your id, usually your email address.")],
    name: Annotated[str, typer.Option(help="Your name, as others see it.", show_default=False)] = "",
    profile: ProfileOption = "local",
    settings: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create your node."""
    from kovacs_core.node.create import create_node

    place = Home.find(home)
    created = create_node(place, person, profile, parse_settings(settings) | ({"node.name": name} if name else {}))
    if place.folder.stat().st_mode & 0o077:
        tell("Warning: that folder has other files, and other users can look into it. A folder of its own is safer.")
    if as_json:
        print_json({"id": created.node.id, "home": str(place.folder)})
    else:
        say(f"Created the node of {created.node.id} in {place.folder}.")
        tell(f"Next: {place.start_command}, and swap contact cards (`kovacs card`) with your colleagues.")


def card(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Print your contact card, to give to others."""
    from kovacs_core.plugin.loader import Catalogue
    from kovacs_core.protocol.card import Card

    with up_or_down(home) as client:
        text = client.card()
    body, catalogue = Card.from_text(text).body, Catalogue()
    fingerprints = {
        each.scheme: catalogue.get(each.scheme).implementation().read(each.content).fingerprint
        for each in body.credentials
    }
    if as_json:
        print_json({"id": body.id, "fingerprints": fingerprints, "card": text})
        return
    print(text, end="", flush=True)
    for scheme, fingerprint in fingerprints.items():
        tell(f"Your fingerprint ({scheme}): {fingerprint}")
