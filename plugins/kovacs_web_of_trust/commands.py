"""`kovacs trust`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, print_table, say, tell
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.text import read_text

app = typer.Typer(no_args_is_help=True)
PLUGIN = "web-of-trust"


@app.command()
def add(
    context: typer.Context,
    card: Annotated[Path, typer.Argument(metavar="CARD_FILE", help="Their contact card.")],
    fingerprint: Annotated[str | None, typer.Option(metavar="FP", help="The fingerprint that they told you.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Trust the card without comparing its fingerprint.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Trust the holder of a card. Compare its fingerprint with them first, in person or on a call."""
    text = read_text(card)
    if fingerprint is None:
        holder = node(context).call(home, PLUGIN, "inspect", card=text)
        fingerprint = holder["fingerprint"]
        if not yes:
            _ask(holder)
    added = node(context).call(home, PLUGIN, "add", card=text, fingerprint=fingerprint)
    if as_json:
        print_json(added)
    else:
        say(f"You now trust {added['id']}, fingerprint {added['fingerprint']}.")


def _ask(holder: dict[str, str]) -> None:
    if not sys.stdin.isatty():
        raise RefusedError(f"Nobody is here to confirm the card of {holder['id']}. Give --fingerprint FP, or --yes.")
    name = f" ({holder['name']})" if holder["name"] else ""
    tell(f"This card says that it belongs to {holder['id']}{name}.")
    tell(f"Its fingerprint is {holder['fingerprint']}")
    if not typer.confirm("Does `kovacs card` show them the same fingerprint?", err=True):
        raise RefusedError("Nothing was added.")


@app.command("list")
def list_trusted(context: typer.Context, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the people you trust."""
    people = node(context).call(home, PLUGIN, "list")
    if as_json:
        print_json(people)
    elif people:
        print_table(("Id", "Name", "Fingerprint"), [(p["id"], p["name"], p["fingerprint"]) for p in people])
    else:
        say("You trust nobody yet. Add a colleague's card with `kovacs trust add CARD_FILE`.")


@app.command()
def remove(
    context: typer.Context,
    person: Annotated[str, typer.Argument(metavar="ID", help="Whom to stop trusting.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop trusting someone. Past usages stay in the log."""
    removed = node(context).call(home, PLUGIN, "remove", person=person)
    if as_json:
        print_json(removed)
    else:
        say(f"You no longer trust {removed['id']}.")
