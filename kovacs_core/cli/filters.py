"""The options with which the log's commands choose usages."""

import contextlib
import functools
import inspect
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kovacs_core.cli.access import running
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role, UsageFilter
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import KovacsError

if TYPE_CHECKING:
    from kovacs_core.client import Client
    from kovacs_core.model.names import Named

_PLAIN = re.compile(r"\w[\w .@/+-]*")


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


def _choices(client: "Client", *, with_files: bool) -> dict[str, list["Named"]]:
    from kovacs_core.client.shown_names import agreed_names, known_agreement, known_names
    from kovacs_core.model.names import Named, once_each

    names = known_names(client, with_files=with_files)
    known = {"counterpart": once_each(names.people), "datum": list(names.data), "tool": list(map(Named, names.tools))}
    return known | agreed_names(known_agreement(client))


def _completing(option: str) -> Callable[[typer.Context, str], list[tuple[str, str]]]:
    def complete(ctx: typer.Context, incomplete: str) -> list[tuple[str, str]]:
        """Other people chose some of these names, so the shell gets none that it could take for a command."""
        with contextlib.suppress(KovacsError), running(ctx.params.get("home")) as client:
            choices = _choices(client, with_files=option == "datum")[option]
            plain = [each for each in choices if _PLAIN.fullmatch(each.id) and each.id.startswith(incomplete)]
            return [(each.id, each.shown if _PLAIN.fullmatch(each.shown) else "") for each in plain]
        return []

    return complete


def resolved(wanted: UsageFilter, client: "Client") -> UsageFilter:
    """With ids in place of the names that pages show."""
    from kovacs_core.client.shown_names import known_names, with_agreed_names, with_ids

    if wanted.purpose or wanted.statistic:
        wanted = with_agreed_names(wanted, client.agreement())
    if not (wanted.counterpart or wanted.datum or wanted.tool):
        return wanted
    return with_ids(wanted, known_names(client, with_files=bool(wanted.datum)))


def tell_choices(wanted: UsageFilter, client: "Client") -> None:
    """After a filter has found nothing, what its names could have been."""
    from kovacs_core.model.names import listed

    for option, choices in _choices(client, with_files=bool(wanted.datum)).items():
        if choices and getattr(wanted, option) not in ("", *(each.id for each in choices)):
            tell(f"For --{option}, your node knows {listed(choices)}.")


def _filter(
    role: Annotated[Role | None, _option(case_sensitive=False, help="Your role in the usage.")] = None,
    counterpart: Annotated[
        str, _option(metavar="PERSON", help="The other party's id or name.", autocompletion=_completing("counterpart"))
    ] = "",
    datum: Annotated[
        str, _option(metavar="NAME", help="One of the data, by name or title.", autocompletion=_completing("datum"))
    ] = "",
    tool: Annotated[str, _option(help="The consumer's tool.", autocompletion=_completing("tool"))] = "",
    purpose: Annotated[
        str,
        _option(metavar="NAME", help="The purpose, by name or title.", autocompletion=_completing("purpose")),
    ] = "",
    statistic: Annotated[
        str, _option(metavar="NAME", help="Masked figures for this statistic.", autocompletion=_completing("statistic"))
    ] = "",
    kind: Annotated[Kind | None, _option(case_sensitive=False, help="The kind of access.")] = None,
    outcome: Annotated[Outcome | None, _option(case_sensitive=False, help="How the exchange ended.")] = None,
    ledger_state: Annotated[LedgerState | None, _option(case_sensitive=False, help="Where the entry is.")] = None,
    since: Annotated[str, _option(metavar="DATE", help="From this day or time on.")] = "",
    until: Annotated[str, _option(metavar="DATE", help="Up to and including this day, or up to this time.")] = "",
    search: Annotated[str, _option(metavar="WORDS", help='Each may stand anywhere, unless "quoted".')] = "",
) -> UsageFilter:
    first, last = _time(since, "--since", end=False), _time(until, "--until", end=True)
    if first and last and first >= last:
        raise typer.BadParameter("it lies after --until", param_hint="--since")
    return UsageFilter(
        role=role,
        counterpart=counterpart,
        datum=datum,
        tool=tool,
        purpose=purpose,
        statistic=statistic,
        kind=kind,
        outcome=outcome,
        ledger_state=ledger_state,
        since=first,
        until=last,
        search=search,
        search_language="en" if search else "",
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
