"""`kovacs sum`."""

import secrets
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.output import print_value, progress_bar, warn
from kovacs_core.cli.request_options import MOST_NAMED, OnBehalfOf, PurposeName, Tool, Why, person_asked_for
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say, tell
from kovacs_core.plugin.errors import KovacsError

if TYPE_CHECKING:
    from kovacs_core.model.progress import WaitingRequest
    from kovacs_core.model.sum import SumProgress, TeamSum


def sum_(
    statistic: Annotated[str, typer.Argument(metavar="STATISTIC", help="One that the profile declares.")],
    teams: Annotated[list[str], typer.Option("--team", metavar="TEAM", help="From the roster. Repeat it for more.")],
    periods: Annotated[
        list[str], typer.Option("--period", metavar="PERIOD", help="As 2026-11 or 2026-W47. Repeat it for more.")
    ],
    why: Why,
    purpose: PurposeName = "",
    tool: Tool = "",
    on_behalf_of: OnBehalfOf = None,
    idempotency_key: Annotated[
        str, typer.Option(metavar="KEY", help="A repeat with this key asks only who is missing.", show_default=False)
    ] = "",
    wait: Annotated[bool, typer.Option("--wait", help="First wait until owners are back, or have approved.")] = False,
    go_ahead: Annotated[
        bool, typer.Option("--go-ahead", help="Also do without those whose trouble may pass. They stay out for ever.")
    ] = False,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the sums to a .csv or .parquet file.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add up a statistic over a team. Nobody sees one person's figure.

    The first sum for a team and period fixes its group for ever: whoever is missing then cannot be added later. Use
    --wait if everyone should be in it. A repeat gives the same total, and each owner logs it as a new usage.
    """
    from kovacs_core.cli.sum_table import SumFile
    from kovacs_core.client.sums import ask_for_sums
    from kovacs_core.model.stated import with_on_behalf_of
    from kovacs_core.proto.sums_pb2 import SumRequest

    why = with_on_behalf_of(why, person_asked_for(on_behalf_of))
    made_key = secrets.token_hex(6) if wait and not idempotency_key else ""
    request = SumRequest(
        statistic=statistic,
        teams=teams,
        periods=periods,
        justification=why,
        purpose=purpose,
        tool=tool,
        idempotency_key=idempotency_key or made_key,
        wait=wait,
        go_ahead=go_ahead,
    )
    with running(home) as client, progress_bar() as bar:
        file = SumFile(table, client, request, is_repeat=bool(idempotency_key)) if table else None
        if made_key:
            _warn_of_twins(client.waiting(), why)
        telling = _Telling(request.idempotency_key, bar)
        found = file.fill(telling) if file and wait else ask_for_sums(client._connection, request, telling)
    sums, is_one = [each for each, _ in found], len(teams) == len(periods) == 1
    if as_json:
        print_value(_json(sums[0]) if is_one else [_json(each) for each in sums])
    else:
        _show_one(sums[0]) if is_one else _show_many(sums)
    if any(each.missing and each.total is not None for each in sums):
        absent = any(member.code in ("offline", "awaits-approval") for each in sums for member in each.missing)
        later = " Another time, --wait waits for those who are offline or have yet to approve." * (absent and not wait)
        warn(f"Not everyone is in the sum. Its group is fixed for that period, so nobody can be added.{later}")
    if made_key and any(each.problem and each.usages for each in sums):
        tell(f"Repeat this with --idempotency-key {made_key}, and nobody is asked twice.")
    if file:
        file.write(sums)
        tell(f"Wrote {file.path}.")
    if errors := [error for _, error in found if error]:
        raise errors[0] if is_one else KovacsError(f"{len(errors):,} of {len(sums):,} sums have no total.")


def _warn_of_twins(waiting: list["WaitingRequest"], why: str) -> None:
    """Someone who left with Ctrl-C may well run the same line again."""
    from kovacs_core.model.statistic import ContributionName

    sums = (each for each in waiting if each.justification == why and ContributionName.read(each.data[0]))
    for key in {each.idempotency_key for each in sums}:
        tell(
            f"A sum with this justification waits already, under the key {key}. This is another one, and owners will "
            f"see both. To pick that one up instead, add --idempotency-key {key}."
        )


class _Telling:
    """Shows progress, and for whom the sums wait."""

    def __init__(self, key: str, bar: Callable[[str, int, int], None]) -> None:
        self._key = key
        self._bar = bar
        self._absent: set[str] = set()
        self._latest: dict[tuple[str, str], SumProgress] = {}

    def __call__(self, progress: "SumProgress") -> None:
        self._latest[progress.team, progress.period] = progress
        done, total = sum(each.done for each in self._latest.values()), sum(p.total for p in self._latest.values())
        self._bar(f"{done:,} of {total:,} contributions", done, total)
        if (absent := progress.waits_for) is None or absent.id in self._absent or len(self._absent) > MOST_NAMED:
            return
        if not self._absent:
            tell(
                f"Your node goes on collecting if you leave. Repeat this with --idempotency-key {self._key} to pick "
                "it up, and without --wait to go ahead with those who have answered."
            )
        self._absent.add(absent.id)
        more = "Waiting for more owners. `kovacs waiting list` shows them all."
        tell(f"Waiting for {absent.id}. {absent.reason}" if len(self._absent) <= MOST_NAMED else more)


def _json(found: "TeamSum") -> dict[str, Any]:
    return {
        "statistic": found.statistic,
        "team": found.team,
        "period": found.period,
        "total": _number(found.total),
        "exact_total": None if found.total is None else f"{found.total:f}",
        "mean": _number(found.mean),
        "counted": found.counted,
        "included": found.included,
        "missing": [each.id for each in found.missing],
        "reasons": {each.id: each.reason for each in found.missing},
        "problem": found.problem or None,
    }


def _number(exact: Decimal | None) -> int | float | None:
    """Most readers of JSON keep 15 digits. Only a total above a billion can have more."""
    if exact is None or exact == int(exact):
        return None if exact is None else int(exact)
    if Decimal(repr(float(exact))) != exact:
        warn(f"The total {exact:f} has more digits than a number in JSON keeps. Read `exact_total`.")
    return float(exact)


def _show_one(found: "TeamSum") -> None:
    if found.total is not None:
        say(f"{found.statistic}, team {found.team}, {found.period}")
        say(f"Total:   {found.total:f}")
        say(f"Mean:    {found.mean:f}")
        say(f"Counted: {found.counted:,} with rows, in a group of {len(found.included):,}")
    if found.missing:
        print_table(("Missing", "Why"), [(each.id, each.reason) for each in found.missing])


def _show_many(sums: list["TeamSum"]) -> None:
    def row(of: "TeamSum") -> tuple[str, ...]:
        figures = ("none", "", "") if of.total is None else (f"{of.total:f}", f"{of.mean:f}", f"{of.counted:,}")
        return of.team, of.period, *figures

    print_table(("Team", "Period", "Total", "Mean", "Counted"), [row(each) for each in sums])
    for each in sums:
        if each.problem:
            say(f"{each.team}, {each.period}: {each.problem}")
    if missing := [(of.team, of.period, each.id, each.reason) for of in sums for each in of.missing]:
        print_table(("Team", "Period", "Missing", "Why"), missing)
