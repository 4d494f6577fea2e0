"""The options with which the log's commands choose usages."""

import functools
import inspect
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role, UsageFilter


def _option(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Filters", show_default=False, **details)


def _time(text: str, option: str, *, end: bool) -> datetime | None:
    if not text:
        return None
    from kovacs_core.common.time_zones import with_zone

    try:
        time = datetime.fromisoformat(text.strip())
        whole_day = end and len(text.strip()) <= len("2026-12-31")
        return with_zone(time + timedelta(days=whole_day)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter("write it as 2026-12-31 or 2026-12-31T14:30", param_hint=option) from None


def _filter(
    role: Annotated[Role | None, _option(case_sensitive=False, help="Your role in the usage.")] = None,
    counterpart: Annotated[str, _option(metavar="ID", help="The other party.")] = "",
    datum: Annotated[str, _option(metavar="NAME", help="One of the data.")] = "",
    tool: Annotated[str, _option(help="The consumer's tool.")] = "",
    kind: Annotated[Kind | None, _option(case_sensitive=False, help="The kind of access.")] = None,
    outcome: Annotated[Outcome | None, _option(case_sensitive=False, help="How the exchange ended.")] = None,
    ledger_state: Annotated[LedgerState | None, _option(case_sensitive=False, help="Where the entry is.")] = None,
    since: Annotated[str, _option(metavar="DATE", help="From this day or time on.")] = "",
    until: Annotated[str, _option(metavar="DATE", help="Up to and including this day, or up to this time.")] = "",
    search: Annotated[str, _option(metavar="TEXT", help="Part of a justification, tool, datum or name.")] = "",
) -> UsageFilter:
    first, last = _time(since, "--since", end=False), _time(until, "--until", end=True)
    if first and last and first >= last:
        raise typer.BadParameter("it lies after --until", param_hint="--since")
    return UsageFilter(
        role=role,
        counterpart=counterpart,
        datum=datum,
        tool=tool,
        kind=kind,
        outcome=outcome,
        ledger_state=ledger_state,
        since=first,
        until=last,
        search=search,
    )


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the filter options in place of its first parameter, which then gets their `UsageFilter`."""
    options = inspect.signature(_filter).parameters
    parameters = [*list(inspect.signature(command).parameters.values())[1:], *options.values()]

    @functools.wraps(command)
    def filtered(**arguments: Any) -> None:
        command(_filter(**{name: arguments.pop(name) for name in options}), **arguments)

    filtered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    filtered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return filtered
