"""`kovacs request`."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.output import print_value, progress_bar
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.names import datum_name, person_id
from kovacs_core.usage import Kind, Usage

if TYPE_CHECKING:
    from kovacs_core.cli.destination import Destination

_STAGES = {
    "connecting": "Connecting",
    "receiving": "Receiving the locked data",
    "rounds": "Signing receipts",
    "unlocking": "Unlocking",
}


@dataclass
class Result:
    owner: str
    result: str = "delivered"
    usage: str | None = None
    files: list[str] = field(default_factory=list)
    error: str | None = None


def request(
    owners: Annotated[list[str], typer.Argument(metavar="OWNER...", help="Whose data you want.")],
    data: Annotated[list[str], typer.Option("--datum", metavar="NAME", help="What you want. Repeat it for more.")],
    why: Annotated[str, typer.Option(metavar="TEXT", help="Your justification. The owner reads it.")],
    tool: Annotated[str, typer.Option(help="The tool that will use the data.", show_default=False)] = "",
    kind: Annotated[Kind, typer.Option(case_sensitive=False, help="How the data will be used.")] = Kind.DIRECT,
    idempotency_key: Annotated[
        str, typer.Option(metavar="KEY", help="A repeat with this key is no second usage.", show_default=False)
    ] = "",
    out: Annotated[Path | None, typer.Option(help="A file, or for several data a folder: OUT/OWNER/NAME.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Request data from their owners. Each owner sees who you are, what you used and why."""
    from kovacs_core.cli.destination import Destination

    owners = list(dict.fromkeys(map(person_id, owners)))
    data = list(dict.fromkeys(map(datum_name, data)))
    if out is None and (as_json or len(owners) > 1 or len(data) > 1):
        raise typer.BadParameter("it is needed for several owners or data, and with --json", param_hint="--out")
    destination = Destination(out, owners, data)
    results = []
    with running(home) as client, progress_bar() as progress:
        for owner in owners:
            events = client.stream(owner, data, why, tool=tool, kind=kind, idempotency_key=idempotency_key)
            try:
                results.append(_save(owner, events, destination, progress))
            except KovacsError as error:
                if len(owners) == 1 and not as_json:
                    raise
                results.append(Result(owner, "failed", error=str(error)))
    if as_json:
        print_value(results)
    elif len(owners) > 1:
        print_table(("Owner", "Result", ""), [(r.owner, r.result, r.error or ", ".join(r.files)) for r in results])
    else:
        for file in results[0].files:
            say(f"Wrote {file}.")
    if failed := [result for result in results if result.error]:
        raise KovacsError(failed[0].error if len(owners) == 1 else f"{len(failed)} of {len(owners)} did not deliver.")


def _save(
    owner: str, events: Iterator[Any], destination: "Destination", progress: Callable[[str, int, int], None]
) -> Result:
    from kovacs_core.client import Datum, Progress

    result = Result(owner)
    with contextlib.ExitStack() as current:
        for event in events:
            if isinstance(event, Progress):
                progress(_STAGES[event.stage], event.done, event.total)
            elif isinstance(event, Usage):
                result.usage = event.id
            elif isinstance(event, Datum):
                current.close()
                file = current.enter_context(destination.open(owner, event.name))
                if path := destination.path(owner, event.name):
                    result.files.append(str(path))
            else:
                file.write(event)
    return result
