"""`kovacs data send` and `sent`, a provider's commands; and `accept`, for an owner."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.connecting import Headings, Settings, sources_of
from kovacs_core.cli.options import FirstDay, LastDay, parse_day
from kovacs_core.cli.output import report, report_table, warn
from kovacs_core.model.dataset import OWNER_COLUMN, Connected, Dataset, SendState, SentRows, with_owner_column
from kovacs_core.model.selection import Selection, require_dataset
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.wording import code_of
from kovacs_core.system.home import Home

_EMPTY_CELL = b'""'
"""In the CSV of a single column."""


def send(
    dataset: Annotated[str, typer.Argument(metavar="DATASET", help="One whose providers include you.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export: CSV, TSV, XLSX or ODS.")],
    owner_column: Annotated[str, typer.Option(metavar="TEXT", help="The heading above the owners' addresses.")],
    first: FirstDay = None,
    last: LastDay = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Also clear the period for earlier recipients who have no row now.")
    ] = False,
    headings: Headings = None,
    settings: Settings = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say who would get how many rows.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a provider, send each owner their own rows. They replace what you sent for that period."""
    first_day, last_day = parse_day(first, "--from"), parse_day(last, "--until")
    (source,) = sources_of("table", [str(file.absolute())], headings, settings, None)
    with up_or_down(home) as client:
        declared = require_dataset(dataset, {each.name: each for each in client.datasets()})
        rows = _read(declared, source, owner_column)
        result = client.send_rows(
            declared.name, rows, first_day=first_day, last_day=last_day, complete=complete, dry_run=dry_run
        )
    _report(as_json, result, result.sent, dry_run=dry_run)
    if result.absent:
        warn(
            f"These have no row now, and keep what you sent them for those days before: {', '.join(result.absent)}. "
            "Send again with --complete to clear that."
        )
    if not dry_run and (waiting := sum(each.state is SendState.WAITING for each in result.sent)):
        when = "keeps trying" if Home.find(home).node_is_running() else "tries once you start it"
        tell(f"Not reached yet: {waiting:,}. Your node {when}, and `kovacs data sent` shows how far it is.")
    if refused := sum(each.state is SendState.REFUSED for each in result.sent):
        raise KovacsError(f"{refused:,} of {len(result.sent):,} owners refused the rows. Your node tries again hourly.")
    if overtaken := sum(each.state is SendState.EXPIRED for each in result.sent):
        raise KovacsError(f"{overtaken:,} of {len(result.sent):,} owners did not take the rows. The table says why.")


def sent(
    cancel: Annotated[
        str | None, typer.Option(metavar="DATASET", help="Delete its rows that have not been delivered.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a provider, see who has got their rows."""
    with up_or_down(home) as client:
        if cancel is not None:
            cancelled = client.cancel_sent_rows(cancel)
            report(as_json, {"cancelled": cancelled}, f"Cancelled: {cancelled:,}.")
            return
        everything = client.sent_rows()
    _report(as_json, everything, everything)


def accept(
    dataset: Annotated[str, typer.Argument(metavar="DATASET", help="One for which a provider sends you rows.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Serve the rows that were sent to you as they are, although some are missing or come from a backup."""
    with up_or_down(home) as client:
        client.accept_provided_rows(dataset)
    report(as_json, {"accepted": dataset}, f"The rows of {dataset} are served as they are. Missing days stay empty.")


def _read(dataset: Dataset, source: Connected, owner_column: str) -> bytes:
    import asyncio

    from kovacs_core.rows.reader import read_sources

    everyone = replace(
        source,
        headings={**source.headings, OWNER_COLUMN: owner_column},
        options={**source.options, "owner_column": "none"},
    )
    # Without `time`, rows that lack their day are kept, and can be counted.
    gathered = asyncio.run(read_sources("", replace(with_owner_column(dataset), time=""), [everyone], Path.cwd()))
    if gathered.rows is None:
        raise InvalidInputError(gathered.problem)
    # An export replaces its whole period, so a row that is left out would delete its owner's day.
    if left_out := [note for note in gathered.notes if code_of(note) == ROWS_UNREADABLE]:
        raise InvalidInputError(" ".join(["Nothing was sent, since some rows would be left out.", *left_out]))
    if dataset.time and (count := gathered.rows.select(Selection(dataset.name, (dataset.time,))).count(_EMPTY_CELL)):
        why = f"Nothing was sent, since some rows have no day: {count:,}. Fill it in, or remove them."
        raise InvalidInputError(" ".join([why, *gathered.notes]))
    for note in gathered.notes:
        tell(f"Note: {note}")
    return gathered.rows.select(Selection(dataset.name))


def _report(as_json: bool, value: object, parts: Sequence[SentRows], *, dry_run: bool = False) -> None:
    rows = []
    for each in parts:
        period = f"{each.first_day} to {each.last_day}" if each.first_day else "all"
        state = "not sent" if dry_run else each.lack or each.state
        rows.append((each.owner, each.dataset, period, f"{each.rows:,}", state, each.problem))
    report_table(as_json, value, ("Owner", "Dataset", "Period", "Rows", "State", "Detail"), rows, "No rows were sent.")
