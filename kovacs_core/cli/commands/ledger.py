"""`kovacs ledger`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.output import progress_bar, report, report_table
from kovacs_core.plugin.commands import HomeOption, JsonOption
from kovacs_core.plugin.errors import CorruptError

if TYPE_CHECKING:
    from kovacs_core.client import PublicEntry

app = typer.Typer(help="Look at the ledger, and check your entries on it.", no_args_is_help=True)


def print_entries(entries: Sequence["PublicEntry"], as_json: bool = False) -> None:
    rows = []
    for entry in entries:
        owner, consumer = f"{entry.owner_pseudonym[:12]}…", f"{entry.consumer_pseudonym[:12]}…"
        rows.append((entry.block, owner, consumer, len(entry.payload), f"…{entry.payload[-8:].hex()}"))
    report_table(as_json, entries, ("Block", "Owner", "Consumer", "Bytes", "Encrypted usage"), rows, "No entries.")


@app.command()
def show(
    from_block: Annotated[int, typer.Option("--from", min=0, max=1 << 62, help="The first block.")] = 0,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List everyone's entries, as anyone sees them."""
    with running(home) as client:
        entries = list(client.ledger_entries(from_block))
    print_entries(entries, as_json)


@app.command()
def verify(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Reread the chain. Exits with 1 if an entry of yours is missing, has moved, or was not seen by the council."""
    with running(home) as client, progress_bar() as progress:
        progress("Reading the chain", 0, 0)
        found = client.verify_ledger()
    rows: list[tuple[str, int | str, str]] = [
        (f.usage_id, f.logged_block, "missing" if f.found_block is None else f"moved to block {f.found_block}")
        for f in found.findings
    ]
    rows += [(usage, "", "not seen by the council") for usage in found.unseen]
    in_place = f"Read {found.blocks:,} blocks. Your entries ({found.entries:,}) are all in place."
    if found.unwitnessed:
        in_place = (
            f"Read {found.blocks:,} blocks. The chain server shows your entries ({found.entries:,}), "
            f"but the works council has not witnessed {found.unwitnessed:,} of them yet."
        )
    report_table(as_json, found, ("Usage", "Was in block", "Now"), rows, in_place)
    if found.findings:
        raise CorruptError(
            f"The chain was rewritten: {len(found.findings)} of your {found.entries} entries are not in place. "
            "Their owners' nodes publish missing ones again."
        )
    if found.unseen:
        raise CorruptError(
            f"The works council has not seen {len(found.unseen)} of your entries. "
            "Your chain server may be showing you a chain of your own. Tell your works council."
        )


@app.command()
def adopt(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Accept that the ledger is another chain than before, and publish your entries there again."""
    with running(home) as client:
        chain = client.adopt_ledger()
    report(as_json, {"chain": chain}, f"The node follows the chain {chain}.")
