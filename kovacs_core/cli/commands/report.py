"""`kovacs report`."""

import enum
import time
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import Columns, FirstDay, LastDay, Yes, parse_day
from kovacs_core.cli.output import local_time, print_value, progress_bar, report, report_table, warn
from kovacs_core.cli.request_options import (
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
from kovacs_core.model.kept_report import Answer, KeptReport, ReportAction, ReportOrder, ReportState
from kovacs_core.model.statistic import Period
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say, tell
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.client import Client

app = typer.Typer(help="Have your node keep a table as a file, up to date, for a BI tool.", no_args_is_help=True)

Every = enum.StrEnum("Every", ["week", "month"])
Format = enum.StrEnum("Format", ["csv", "parquet"])
Name = Annotated[str, typer.Argument(metavar="NAME", help="The report's name, which is its file's too.")]
Wait = Annotated[bool, typer.Option("--wait", help="Stay open until all that is due is in the file.")]
OnePeriod = Annotated[str | None, typer.Option("--period", metavar="PERIOD", help="Only this one, as 2026-11.")]

_OWN_FILE = "the node writes a report to its own folder, so that it can take rows out again; choose --format instead"


@app.command()
def add(
    name: Name,
    why: Why,
    named: NamedOwners = None,
    data: Annotated[list[str] | None, typer.Option("--datum", metavar="NAME", help="A dataset, for its rows.")] = None,
    statistic: Annotated[
        str, typer.Option(metavar="NAME", help="A statistic, for each team's sum.", show_default=False)
    ] = "",
    listed: OwnerList = None,
    column: OwnerColumn = None,
    everyone: Everyone = False,
    teams: Teams = None,
    purpose: PurposeName = "",
    columns: Columns = None,
    first: FirstDay = None,
    last: LastDay = None,
    periods: Annotated[
        list[str] | None,
        typer.Option("--period", metavar="PERIOD", help="As 2026-11 or 2026-W47, in place of --from and --until."),
    ] = None,
    every: Annotated[Every | None, typer.Option(case_sensitive=False, help="Ask for each one as it ends.")] = None,
    file_format: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="Parquet, unless the node lacks pyarrow.")
    ] = None,
    keep_days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=36500, help="Delete rows sooner than the purpose demands.")
    ] = None,
    settle_days: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=36500, help="Ask so many days after a period's end.")
    ] = None,
    wait_days: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=36500, help="Wait so many days for an absent owner.")
    ] = None,
    tool: Tool = "",
    kind: AccessKind = None,
    on_behalf_of: OnBehalfOf = None,
    wait: Wait = False,
    dry_run: DryRun = False,
    out: Annotated[str | None, typer.Option(hidden=True)] = None,
    table: Annotated[str | None, typer.Option(hidden=True)] = None,
    idempotency_key: Annotated[str | None, typer.Option(hidden=True)] = None,
    go_ahead: Annotated[bool, typer.Option("--go-ahead", hidden=True)] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a report of a dataset's rows or a statistic's sums, once or for each period.

    Your node adds owners as they answer, and takes rows out when they must go. Repeating the command changes nothing.
    """
    from kovacs_core.cli.request_hints import warn_of_rows

    for is_given, option, remedy in (
        (out is not None, "--out", _OWN_FILE),
        (table is not None, "--table", _OWN_FILE),
        (idempotency_key is not None, "--idempotency-key", "leave it out: a report never asks twice for a period"),
        (go_ahead, "--go-ahead", "add the report first, and then use `kovacs report go-ahead NAME`"),
    ):
        if is_given:
            raise typer.BadParameter(remedy, param_hint=option)
    if "@" in name:
        raise typer.BadParameter("the report's name comes first, and then the owners", param_hint="NAME")
    if bool(data) == bool(statistic):
        raise typer.BadParameter("give either --datum for rows, or --statistic for sums")
    if data and len(set(data)) > 1:
        raise typer.BadParameter("a report holds one dataset; add a report for each", param_hint="--datum")
    if statistic and (named or listed or everyone or columns or not teams):
        raise typer.BadParameter("a sum is over a team: give --team, and no owners, --everyone or --select")
    if periods and (first is not None or last is not None):
        raise typer.BadParameter("choose either --period, or --from and --until")
    if periods:
        first, last = _days_of(periods)
    order = ReportOrder(
        name=name,
        justification=why,
        statistic=statistic,
        owners=tuple(given_owners(named, listed, column, has_others=everyone or bool(teams))),
        teams=tuple(teams or ()),
        everyone=everyone,
        every=str(every or ""),
        first_day=parse_day(first, "--from"),
        last_day=parse_day(last, "--until"),
        purpose=purpose,
        tool=tool,
        kind=kind,
        format=str(file_format or ""),
        keep_days=keep_days,
        settle_days=settle_days,
        wait_days=wait_days,
        on_behalf_of=person_asked_for(on_behalf_of),
    )
    with running(home) as client:
        if data:
            order = _of_rows(client, order, data[0], columns, first, last)
        if dry_run:
            _hint_at_late_rows(client, order)
            owners = client.report_owners(order)
            print_value(owners) if as_json else print("\n".join(owners))
            return
        kept = client.add_report(order)
        if data and kind is Kind.AGGREGATION:
            warn_of_rows(client, data)
        if settle_days is None:
            _hint_at_late_rows(client, kept.order)
        for line in _plan(kept, _keep_days(client, kept.order)):
            tell(line) if as_json else say(line)
        if wait:
            kept = _settled(client, kept)
    if as_json:
        print_value(kept)
    elif wait:
        say(f"Rows in the file: {kept.rows:,}.")
    warn(kept.problem)
    if wait and kept.missing:
        warn(f"Missing: {first_few(kept.missing)}. `kovacs report show {kept.name}` says why.")


def _days_of(typed: list[str]) -> tuple[str, str]:
    periods = sorted(set(map(Period.parse, typed)))
    for earlier, later in pairwise(periods):
        if earlier.per != later.per or later.first_day != earlier.last_day + timedelta(1):
            raise typer.BadParameter(
                f"{later} does not follow {earlier}; name each period between them, or add a report for each",
                param_hint="--period",
            )
    return str(periods[0].first_day), str(periods[-1].last_day)


def _of_rows(
    client: "Client", order: ReportOrder, datum: str, columns: list[str] | None, first: str | None, last: str | None
) -> ReportOrder:
    from kovacs_core.cli.request_hints import refuse_statistic
    from kovacs_core.cli.selecting import select
    from kovacs_core.model.selection import purpose_asked, with_purpose

    refuse_statistic(client, datum)
    _, wanted = select(datum, client.datasets(), columns, first, last)
    return replace(
        order,
        dataset=wanted.dataset,
        columns=wanted.columns,
        first_day=wanted.first_day,
        last_day=wanted.last_day,
        purpose=purpose_asked(with_purpose(str(wanted), order.purpose)),
    )


def _hint_at_late_rows(client: "Client", order: ReportOrder) -> None:
    """Nobody is asked twice for a period, so one that is asked for too early stays short."""
    if not (order.dataset and (order.every or order.last_day)) or (order.settle_days or 0) > 1:
        return
    if not order.every and order.settle_days is None and order.last_day and order.last_day >= Clock().today():
        tell(
            f"Note: the report asks now, and only once, though its days last until {order.last_day}. "
            "One with --settle-days N asks N days after their end."
        )
    elif any(each.providers for each in client.datasets() if each.name == order.dataset):
        tell(
            f"Note: providers send rows of {order.dataset}, and those that come after the report has asked stay out. "
            "A report with --settle-days N gives them N days after a period's end."
        )


def _keep_days(client: "Client", order: ReportOrder) -> int | None:
    agreed = [each.keep_days for each in client.agreement().purposes if each.name == order.purpose]
    return min(filter(None, (order.keep_days, *agreed)), default=None)


def _plan(kept: KeptReport, keep_days: int | None) -> list[str]:
    """What will happen, and where."""
    order, lines = kept.order, list[str]()
    if kept.state == ReportState.PAUSED:
        lines.append(f"The report {kept.name} is paused. `kovacs report resume {kept.name}` lets it go on.")
    elif kept.state == ReportState.FINISHED:
        lines.append(f"The report {kept.name} has nobody left to ask.")
    else:
        lines.append(f"Your node asks for {_subject(order)} {_schedule(order)}.")
        if kept.next_day and kept.next_day > Clock().today():
            lines.append(_when(kept))
        if order.wait_days:
            ends = f", or until `kovacs report go-ahead {kept.name}`" * bool(order.statistic)
            lines.append(f"It waits up to {_days(order.wait_days)} for absent owners{ends}, and must run for that.")
    if keep_days:
        lines.append(f"Rows leave the file {_days(keep_days)} after they were asked for, at the latest.")
    return [*lines, f"File: {kept.path}", f"Who has answered: {kept.results_path}"]


def _when(kept: KeptReport) -> str:
    if not (periods := [each.period for each in kept.periods]):
        return f"It asks first on {kept.next_day}. Until then the file is empty."
    begun = " to ".join(dict.fromkeys((periods[0], periods[-1])))
    return f"It has begun with {begun}, and asks next on {kept.next_day}."


def _subject(order: ReportOrder) -> str:
    return f"the sums of {order.statistic}" if order.statistic else f"the rows of {order.dataset}"


def _schedule(order: ReportOrder) -> str:
    days = f" from {order.first_day}" * bool(order.first_day) + f" until {order.last_day}" * bool(order.last_day)
    if not order.every:
        return f"once{f',{days}' if days else ''}"
    late = f", and leaves {_days(order.settle_days)} for late rows" if order.settle_days else ""
    return f"for each {order.every}{days}{late}"


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"{count:,} days"


def _settled(client: "Client", kept: KeptReport) -> KeptReport:
    """Wait until nothing that is due is open, and the files show it."""
    pause, problem, is_told = 0.05, "", False
    with progress_bar() as progress:
        while True:
            if kept.is_settled and kept.is_written:
                return kept
            if kept.state == ReportState.PAUSED and not kept.is_settled:
                raise KovacsError(f"The report is paused. `kovacs report resume {kept.name}` lets it go on.")
            if kept.problem and kept.next_day and kept.next_day <= Clock().today():  # Else a scheduled job would hang.
                raise KovacsError(f"The report cannot ask for a period that is due. {kept.problem}")
            owners, waiting = sum(each.owners for each in kept.periods), sum(each.waiting for each in kept.periods)
            if kept.problem != problem:
                warn(problem := kept.problem)
            if waiting and pause > 1 and not is_told:
                is_told = True
                tell(f"Your node goes on if you leave. `kovacs report show {kept.name}` says for whom it waits.")
            progress(f"{owners - waiting:,} of {owners:,} answers", owners - waiting, owners)
            time.sleep(pause := min(1.3 * pause, 2))
            kept = client.report(kept.name)


@app.command("list")
def list_reports(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List your reports, each with its file and how many owners it lacks."""
    with up_or_down(home) as client:
        reports = client.reports()
    rows = [(each.name, each.state, f"{each.rows:,}", f"{len(each.missing):,}", each.path) for each in reports]
    none = "You have no reports. `kovacs report add` makes one."
    report_table(as_json, reports, ("Name", "State", "Rows", "Missing owners", "File"), rows, none)
    for each in reports:
        warn(each.problem and f"{each.name}: {each.problem}")
    if reports and not as_json:
        _note_if_stopped(home)


@app.command()
def show(
    name: Name,
    period: OnePeriod = None,
    all_owners: Annotated[bool, typer.Option("--all", help="Also list the owners who are in the file.")] = False,
    wait: Wait = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a report, who is missing from it, and why. With --json, `results` has every owner."""
    from kovacs_core.export.json_values import plain
    from kovacs_core.language.report_words import ANSWERS, words_for
    from kovacs_core.model.stated import on_behalf_of_in, without_on_behalf_of

    if wait:
        with running(home) as client:
            _settled(client, client.report(name))
    with up_or_down(home) as client:
        kept, results = client.report(name), list(client.report_results(name, _period(period)))
        keep_days = _keep_days(client, kept.order)
    warn(kept.problem)
    if as_json:
        print_value({**plain(kept), "results": plain(results)})
        return
    order, counts = kept.order, Counter(each.result for each in results)
    facts = {
        "Report": f"{kept.name} ({kept.state})",
        "Asks for": f"{_subject(order)} {_schedule(order)}",
        "Columns": ", ".join(order.columns),
        "Of": ", ".join(["everyone"] * order.everyone + [f"team {team}" for team in order.teams] + _few(order.owners)),
        "Purpose": order.purpose,
        "Justification": without_on_behalf_of(order.justification),
        "On behalf of": on_behalf_of_in(order.justification),
        "Tool": order.tool,
        "Keeps rows": _days(keep_days) if keep_days else "",
        "Asks next": kept.next_day,
        "File": kept.path + " (about to be written)" * (not kept.is_written),
        "Results": kept.results_path,
        "Rows": f"{kept.rows:,}",
        "Answers": ", ".join(f"{count:,} {result}" for result, count in counts.most_common()) or "none",
    }
    print_table((), [(label, value) for label, value in facts.items() if value])
    if listed := [each for each in results if all_owners or each.result != Answer.DELIVERED or each.missing_columns]:
        cells = {
            "Period": [each.period for each in listed],
            "Team": [each.team for each in listed],
            "Owner": [each.owner for each in listed],
            "Result": [each.result for each in listed],
            "Kept until": [local_time(each.keep_until) for each in listed],
            "Missing columns": [", ".join(each.missing_columns) for each in listed],
            "Detail": [each.detail or words_for(each.result, ANSWERS).meaning for each in listed],
        }
        shown = {heading: column for heading, column in cells.items() if any(column)}
        say("")
        print_table(list(shown), zip(*shown.values(), strict=True))
    _note_if_stopped(home)


def _few(owners: tuple[str, ...]) -> list[str]:
    return [first_few(owners)] if owners else []


@app.command()
def pause(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Ask nobody until you resume it. Rows still leave the file when they must."""
    _change(name, ReportAction.PAUSE, None, home, as_json, "Paused. Rows still leave the file when they must.")


@app.command()
def resume(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Go on with a paused report, and catch up on the periods that have ended."""
    _change(name, ReportAction.RESUME, None, home, as_json, "The report goes on.")


@app.command()
def retry(name: Name, period: OnePeriod = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Ask again those who have delivered nothing. Nobody who has delivered is asked twice."""
    _change(name, ReportAction.RETRY, period, home, as_json, "Whoever has delivered nothing is asked again.")


@app.command("go-ahead")
def go_ahead(name: Name, period: OnePeriod = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Stop waiting for absent owners. A sum's group is then fixed without them, for ever."""
    _change(name, ReportAction.GO_AHEAD, period, home, as_json, "The report goes ahead without absent owners.")


@app.command()
def remove(name: Name, yes: Yes = False, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Delete a report with its files and rows. Its usages stay in the log."""
    with up_or_down(home) as client:
        kept = client.report(name)
    confirm(yes, f"This deletes {kept.path}. A new report has to ask again, which each owner sees as a new usage.")
    with up_or_down(home) as client:
        client.remove_report(kept.name)
    report(as_json, {"removed": kept.name}, f"Removed {kept.name}.")


def _change(name: str, action: ReportAction, period: str | None, home: Path | None, as_json: bool, done: str) -> None:
    with up_or_down(home) as client:
        kept = client.change_report(name, action, _period(period))
    if action is not ReportAction.PAUSE and kept.state == ReportState.PAUSED:
        done += f" But it is paused, until `kovacs report resume {kept.name}`."
    elif action is ReportAction.RETRY and not any(each.waiting for each in kept.periods):
        done = f"Nobody can be asked again. `kovacs report show {kept.name}` has each owner's result."
    report(as_json, kept, done)
    warn(kept.problem)
    if action is not ReportAction.PAUSE:
        _note_if_stopped(home)


def _period(typed: str | None) -> str:
    """An empty variable in a script is an error, and never means all periods."""
    return "" if typed is None else str(Period.parse(typed))


def _note_if_stopped(home: Path | None) -> None:
    if not (place := Home.find(home)).node_is_running():
        tell(f"Note: your node is not running, so nobody is asked. Start it with {place.start_command}.")
