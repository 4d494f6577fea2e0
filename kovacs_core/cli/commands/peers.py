"""`kovacs peers`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.output import local_time, report, report_table
from kovacs_core.plugin.commands import HomeOption, JsonOption
from kovacs_core.plugin.text import read_text

app = typer.Typer()
_REACHABLE = {True: "yes", False: "no", None: "not tried yet"}


@app.callback(invoke_without_command=True)
def peers(
    context: typer.Context,
    check: Annotated[bool, typer.Option("--check", help="Contact everyone now.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the people you know, and who is reachable."""
    if context.invoked_subcommand:
        return
    with (running if check else up_or_down)(home) as client:
        known = client.peers(check=check, with_trust=True)
    rows = []
    for peer in known:
        state = "not trusted" if peer.distrust else _REACHABLE[peer.reachable] + (", by relay" if peer.relay else "")
        addresses = ", ".join(f"{each.transport} {each.address}" for each in peer.addresses)
        rows.append((peer.id, state, local_time(peer.last_seen), addresses))
    if_empty = "No peers yet. Ask a colleague for their contact card (`kovacs card`)."
    report_table(as_json, known, ("Peer", "Reachable", "Last seen", "Addresses"), rows, if_empty)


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
    report(as_json, peer, f"Added {peer.id}.")
