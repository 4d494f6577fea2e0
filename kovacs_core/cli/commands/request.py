"""`kovacs request`."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.options import Columns, FirstDay, LastDay
from kovacs_core.cli.output import print_value, progress_bar, warn
from kovacs_core.cli.request_options import (
    MOST_NAMED,
    AccessKind,
    DryRun,
    Everyone,
    NamedOwners,
    OnBehalfOf,
    OwnerColumn,
    OwnerList,
    PurposeName,
    Teams,
    Tool,
    Why,
    first_few,
    given_owners,
    person_asked_for,
)
from kovacs_core.cli.saving import NotWrittenError
from kovacs_core.common.stdout import means_stdout
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import missing_columns
from kovacs_core.model.usage import Kind, Usage
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say, tell
from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.plugin.names import datum_name
from kovacs_core.plugin.wording import code_of

if TYPE_CHECKING:
    from kovacs_core.cli.destination import Destination
    from kovacs_core.cli.team_table import TableFile
    from kovacs_core.client import Client

_STAGES = {
    "connecting": "Connecting",
    "receiving": "Receiving the locked data",
    "rounds": "Signing receipts",
    "unlocking": "Unlocking",
    "waiting": "Waiting for the owner",
}


@dataclass(frozen=True)
class Row:
    owner: str
    result: str
    usage: str | None = None
    files: tuple[str, ...] = ()
    error: str | None = None
    missing_columns: tuple[str, ...] = ()


def request(
    data: Annotated[list[str], typer.Option("--datum", metavar="NAME", help="What you want. Repeat it for more.")],
    why: Why,
    named: NamedOwners = None,
    listed: OwnerList = None,
    column: OwnerColumn = None,
    everyone: Everyone = False,
    teams: Teams = None,
    purpose: PurposeName = "",
    columns: Columns = None,
    first: FirstDay = None,
    last: LastDay = None,
    tool: Tool = "",
    kind: AccessKind = Kind.DIRECT,
    on_behalf_of: OnBehalfOf = None,
    idempotency_key: Annotated[
        str,
        typer.Option(metavar="KEY", help="A repeat with this key fetches only what is missing.", show_default=False),
    ] = "",
    wait: Annotated[bool, typer.Option("--wait", help="Stay open until owners are back, or have approved.")] = False,
    out: Annotated[
        str | None, typer.Option(metavar="PATH", help="A file, or for more a folder: OUT/OWNER/NAME.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all owners' rows to one .csv or .parquet file.")
    ] = None,
    dry_run: DryRun = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Request data from their owners. Each owner sees who you are, what you used and why."""
    from kovacs_core.cli.request_hints import note_statistics, outside_agreement, warn_of_rows
    from kovacs_core.cli.selecting import select
    from kovacs_core.cli.team_table import TableFile
    from kovacs_core.client import Result
    from kovacs_core.client.connection import purpose_message
    from kovacs_core.client.team import ask_all
    from kovacs_core.model.stated import with_on_behalf_of
    from kovacs_core.proto.node_pb2 import RequestDataRequest

    owners = _owners(given_owners(named, listed, column, has_others=everyone or bool(teams)), everyone, teams, home)
    unasked = _unknown_on_roster(home, owners) if everyone else set()
    why = with_on_behalf_of(why, person_asked_for(on_behalf_of))
    names = {name: name for name in map(datum_name, data)}
    if dry_run:
        print_value(owners) if as_json else print("\n".join(owners))
        return
    if table and out:
        raise typer.BadParameter("choose either --table or --out")
    if table or columns or first is not None or last is not None:
        if len(names) > 1:
            raise typer.BadParameter("--select, --from, --until and --table are for one dataset", param_hint="--datum")
        with running(home) as client:
            dataset, selection = select(data[0], client.datasets(), columns, first, last)
        names = {str(selection): dataset.name}
    team = len(owners) > 1 or listed is not None or everyone or bool(teams)
    destination: Destination | TableFile
    joined = None
    if table:
        stated = replace(selection, purpose=selection.purpose or purpose)
        destination = joined = TableFile(table, dataset, stated, owners, unasked, is_repeat=bool(idempotency_key))
    else:
        destination = _destination(out, owners, list(names.values()), team, as_json)
    if wait and not idempotency_key:
        _warn_of_twins(home, owners, why)
        idempotency_key = secrets.token_hex(6)
        tell(f"The request stays open if you leave. Repeat it with --idempotency-key {idempotency_key} to pick it up.")
    rows, absent, unwritten = dict[str, Row](), set[str](), ""
    with running(home) as client, progress_bar() as progress:
        note_statistics(client, names)
        names = {signed: names[name] for signed, name in client._connection.stated(list(names), purpose).items()}
        if kind is Kind.AGGREGATION:
            warn_of_rows(client, names)
        # Only if they are needed, since a node that still runs 0.1 knows no datasets.
        datasets = cache(lambda: {each.name: each for each in client.datasets()})

        def take(owner: str, events: Iterator[Any]) -> Row:
            return _save(client, owner, events, destination, names, datasets, None if team else progress)

        def on_waiting(owner: str, why: str) -> None:
            if joined:
                joined.heard_of(owner)
            if owner not in absent and len(absent) <= MOST_NAMED:
                absent.add(owner)
                more = "Waiting for more owners. `kovacs waiting list` shows them all."
                tell(f"Waiting for {owner}. {why}" if len(absent) <= MOST_NAMED else more)

        progress("Asking", 0, len(owners) * team)
        asked = RequestDataRequest(
            purpose=purpose_message(list(names), why, tool, kind or Kind.DIRECT),
            idempotency_key=idempotency_key,
            wait=wait,
        )
        with joined.filling(client) if joined and wait else contextlib.nullcontext():
            for owner, got in ask_all(client._connection, owners, asked, take, on_waiting):
                rows[owner] = Row(owner, Result.of(got), error=str(got)) if isinstance(got, KovacsError) else got
                if joined:
                    joined.heard_of(owner, is_withheld=isinstance(got, KovacsError) and code_of(got) == "withheld")
                if team and wait and rows[owner].error:  # The list of results may be days away.
                    tell(f"{owner}: {rows[owner].result}. {rows[owner].error}")
                if team:
                    progress(f"{len(rows):,} of {len(owners):,} owners", len(rows), len(owners))
        if joined:
            unwritten = _write_table(client, joined, rows, wait)
        for owner, error in outside_agreement(client, names, {o: row.error or "" for o, row in rows.items()}).items():
            rows[owner] = replace(rows[owner], error=error)
    results = [rows[owner] for owner in owners]
    if unwritten := unwritten or next((each.error for each in results if each.usage and each.error), ""):
        again = f"Repeat this with --idempotency-key {idempotency_key}, and nobody is asked twice."
        if not idempotency_key:
            again = "A repeat logs new ones. With --idempotency-key KEY, your node keeps the data for a second try."
        unwritten += f" Usages that are logged all the same: {sum(bool(each.usage) for each in results):,}. {again}"
    _show(results, team, as_json, unwritten, is_emptied=bool(joined and joined.is_written))


def _write_table(client: "Client", table: "TableFile", rows: dict[str, Row], has_waited: bool) -> str:
    """Bring `rows` into line with what was written. Return why the file could not be, if so."""
    from kovacs_core.client import Result

    unwritten = ""
    try:
        if (missing := table.write(client)) and has_waited:
            tell(table.summary(missing))
    except NotWrittenError as error:
        unwritten = str(error)
        rows.update({owner: replace(row, files=()) for owner, row in rows.items()})
    rows.update({owner: Row(owner, Result.REFUSED, error=why) for owner, why in table.taken_out.items()})
    return unwritten


def _owners(given: list[str], everyone: bool, teams: list[str] | None, home: Path | None) -> list[str]:
    owners = list(given)
    if everyone:
        with running(home) as client:
            owners += client.everyone()
        if not owners:
            raise KovacsError("Your node knows nobody yet. `kovacs doctor` says how to find colleagues.")
    if teams:
        with running(home) as client:
            me = client.status().id
            owners += [member for team in teams for member in client.team(team) if member != me]
        if not owners:
            raise KovacsError("That team has nobody but you. Name another.")
    return list(dict.fromkeys(owners))


def _unknown_on_roster(home: Path | None, asked: list[str]) -> set[str]:
    with running(home) as client, contextlib.suppress(StateError):  # A released node has no roster.
        if (roster := client.roster()) and (unknown := roster.by_id.keys() - {client.status().id, *asked}):
            tell(f"People on the roster whom your node does not know or trust, and does not ask: {len(unknown):,}.")
            return unknown
    return set()


def _warn_of_twins(home: Path | None, owners: list[str], why: str) -> None:
    """Someone who left with Ctrl-C may well run the same line again."""
    with running(home) as client:
        asked, waiting = set(owners), client.waiting()
    for key in {each.idempotency_key for each in waiting if each.owner in asked and each.justification == why}:
        tell(
            f"A request with this justification waits already, under the key {key}. This is another one, and owners "
            f"will see both. If you want only one, run `kovacs waiting cancel {key}`."
        )


def _destination(out: str | None, owners: list[str], data: list[str], team: bool, as_json: bool) -> "Destination":
    from kovacs_core.cli.destination import Destination

    if out is not None and out != os.devnull and means_stdout(Path(out)):
        out = None
    if out is None and (as_json or team or len(data) > 1):
        raise typer.BadParameter(
            "a file or folder is needed for several owners or data, and with --json; or use --table", param_hint="--out"
        )
    return Destination(out, owners, data, many=team or len(data) > 1)


def _show(rows: list[Row], team: bool, as_json: bool, unwritten: str, *, is_emptied: bool) -> None:
    if as_json:
        print_value(rows)
    elif team:
        print_table(("Owner", "Result", "Detail"), [(r.owner, r.result, r.error or ", ".join(r.files)) for r in rows])
    else:
        for file in rows[0].files:
            say(f"Wrote {file}.")
    for column in dict.fromkeys(column for row in rows for column in row.missing_columns):
        owners = [row.owner for row in rows if column in row.missing_columns]
        named = first_few(owners)
        warn(
            f"The column {column} is missing for {len(owners):,} of {len(rows):,} owners, who do not serve it: {named}"
        )
    if unwritten:
        raise KovacsError(unwritten)
    if failed := [row for row in rows if row.error]:
        summary = f"{len(failed):,} of {len(rows):,} owners delivered nothing. "
        nothing = "The table is empty now." if is_emptied else "Nothing is written."
        summary += "The others' data are written." if len(failed) < len(rows) else nothing
        raise KovacsError(summary if team else failed[0].error)


def _save(
    client: "Client",
    owner: str,
    events: Iterator[Any],
    destination: "Destination | TableFile",
    names: Mapping[str, str],
    datasets: Callable[[], Mapping[str, Dataset]],
    progress: Callable[[str, int, int], None] | None,
) -> Row:
    """`names` has the name to save under for each that was requested."""
    from kovacs_core.client import Datum, Progress, Result

    usage, files, missing = None, [], list[str]()
    try:
        with contextlib.ExitStack() as current:
            for event in events:
                if isinstance(event, Progress):
                    if event.stage == "waiting":
                        tell(f"Waiting for {owner}. {event.detail}")
                    if progress:
                        progress(_STAGES[event.stage], event.done, event.total)
                elif isinstance(event, Usage):
                    usage = event
                    for signed, asked in zip(event.data, names, strict=True):
                        missing += missing_columns(signed, asked, datasets()) if signed != asked else ()
                elif isinstance(event, Datum) and usage:
                    current.close()
                    file = current.enter_context(destination.open(client, owner, names[event.name], usage))
                    if path := destination.path(owner, names[event.name]):
                        files.append(str(path))
                else:
                    file.write(event)
    except NotWrittenError as error:
        return Row(owner, Result.FAILED, usage.id if usage else None, error=str(error))
    return Row(owner, Result.DELIVERED, usage.id if usage else None, tuple(files), missing_columns=tuple(missing))
