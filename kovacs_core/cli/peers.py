"""`kovacs peers`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import print_value
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say
from kovacs_core.plugin.text import read_text

app = typer.Typer()


@app.callback(invoke_without_command=True)
def peers(context: typer.Context, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the people whose nodes you can reach."""
    if context.invoked_subcommand:
        return
    with up_or_down(home) as client:
        known = client.peers()
    if as_json:
        print_value(known)
    elif known:
        print_table(("Peer", "Addresses"), [(p.id, ", ".join(a.address for a in p.addresses)) for p in known])
    else:
        say("No peers yet. Ask a colleague for their contact card (`kovacs card`).")


@app.command()
def add(
    card: Annotated[Path, typer.Argument(metavar="CARD_FILE", help="Their contact card.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remember the addresses of someone whom your identity scheme trusts already."""
    text = read_text(card)
    with up_or_down(home) as client:
        peer = client.add_peer(text)
    if as_json:
        print_value(peer)
    else:
        say(f"Added {peer.id}.")
