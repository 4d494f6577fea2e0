"""A usage in words."""

import shutil
import sys
from collections.abc import Iterable, Sequence

from kovacs_core.cli.output import local_time, shorten
from kovacs_core.language import keeping_words, sum_words
from kovacs_core.language.log_words import behalf_words, datum_words, period_words, purpose_words, sum_headline
from kovacs_core.language.sum_words import OwnContribution
from kovacs_core.model.message import Message
from kovacs_core.model.selection import in_words
from kovacs_core.model.stated import NO_TITLES, Titles, contribution_in, without_on_behalf_of
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.usage import Kind, Role, Usage
from kovacs_core.model.wording import LEDGER_STATES, MESSAGE_STATES, OUTCOMES
from kovacs_core.plugin.commands import print_table, say

_TABLE_COLUMNS = 130


def data_words(names: Iterable[str], titles: Titles) -> str:
    """Datasets go by the names that commands take."""
    return ", ".join(datum_words(name, titles) if ContributionName.read(name) else in_words([name]) for name in names)


def request_words(names: Sequence[str], titles: Titles) -> str:
    purposes = purpose_words(names, titles)
    return data_words(names, titles) + f", for the purpose {purposes}" * bool(purposes)


def access_words(kind: Kind, names: Sequence[str]) -> str:
    if contribution_in(names):
        return f"{kind}: masked, for a team's sum"
    return f"{kind}: only a claim; the data are not masked" if kind is Kind.AGGREGATION else kind


def _data(usage: Usage, most: int) -> str:
    """A contribution is worded briefly, so that its period is not cut off."""
    if usage.statistic:
        return f"masked figure: {shorten(usage.statistic, most - 25)} {usage.period}"
    return shorten(data_words(usage.data, NO_TITLES), most)


def _purposes(usage: Usage) -> str:
    return shorten(", ".join(usage.purposes), 24)


def _for(usage: Usage) -> str:
    return f" for {_purposes(usage)}" if usage.purposes else ""


def _who(usage: Usage) -> str:
    return f"{'by' if usage.role is Role.OWNER else 'from'} {usage.counterpart}"


def print_usages(usages: Sequence[Usage]) -> None:
    if sys.stdout.isatty() and shutil.get_terminal_size().columns < _TABLE_COLUMNS:
        for usage in usages:
            say(f"{usage.id[:8]}  {local_time(usage.time)}  {usage.outcome}, ledger: {usage.ledger_state}")
            say(f"  {_data(usage, 36)} {_who(usage)}{_for(usage)}")
            say(f"  {shorten(usage.justification, 76)}")
        return
    with_purposes = any(usage.purposes for usage in usages)
    rows = [
        (
            usage.id[:8],
            local_time(usage.time),
            _who(usage),
            _data(usage, 40),
            *[_purposes(usage)] * with_purposes,
            shorten(usage.justification, 60),
            usage.outcome,
            usage.ledger_state,
        )
        for usage in usages
    ]
    headings = ("Id", "Time", "Used", "Data", *["Purpose"] * with_purposes, "Why", "Outcome", "Ledger")
    print_table(headings, rows, wrap=("Data", "Why"))


def one_line(usage: Usage) -> str:
    what = f"{_data(usage, 60)} {_who(usage)}{_for(usage)}: {shorten(usage.justification, 80)}"
    return f"{local_time(usage.time)}  {usage.id[:8]}  {what}  [{usage.outcome}, {usage.ledger_state}]"


def print_usage(usage: Usage, unwitnessed: str = "") -> None:
    """`unwitnessed` says why the council has not witnessed it."""
    name = f" ({usage.counterpart_name})" if usage.counterpart_name else ""
    block = "" if usage.block is None else f" (block {usage.block:,})"
    first, *more = without_on_behalf_of(usage.justification).replace("\r\n", "\n").split("\n")
    titles = NO_TITLES.at_time_of(usage)
    rows = [
        ("Usage", usage.id),
        ("Consumer" if usage.role is Role.OWNER else "Owner", f"{usage.counterpart}{name}"),
        ("Vouched for by", usage.scheme),
        ("Data", data_words(usage.data, titles)),
        ("Purpose", purpose_words(usage.data, titles)),
        ("Why", first),
        *(("", f"| {line}") for line in more),
        ("Tool", usage.tool),
        ("On behalf of", behalf_words(usage.on_behalf_of)),
        ("Access", access_words(usage.kind, usage.data)),
        ("Time", usage.time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")),
        ("Outcome", f"{usage.outcome}: {OUTCOMES[usage.outcome]}"),
        ("Detail", usage.detail),
        *_keeping_rows(usage),
        ("Ledger", f"{usage.ledger_state}: {LEDGER_STATES[usage.ledger_state]}{block}"),
        ("Witnessed", f"by the works council, {local_time(usage.witnessed)}" if usage.witnessed else unwitnessed),
        ("Rectified", "by agreement of both" if usage.rectified else ""),
        ("Legal hold", "yes" if usage.hold else ""),
        ("Your pseudonym", usage.pseudonym),
    ]
    print_table((), [row for row in rows if row[1]])


def _keeping_rows(usage: Usage) -> list[tuple[str, str]]:
    if not (sentences := keeping_words.about_usage(usage)):
        return []
    return [
        ("Keeping", sentences[0]),
        ("", keeping_words.UNCHECKED if usage.keeping else ""),
        ("", keeping_words.allowed(usage.keeping)),
        *(("Take note", each) for each in sentences[1:]),
    ]


def print_contribution(usage: Usage, own: OwnContribution) -> None:
    say("")
    statistic, period = usage.statistic_title or usage.statistic, period_words(own.name.period)
    say(f"{sum_headline(usage.role, usage.outcome, own.consumer, statistic, period)}. {sum_words.secrecy(own)}")
    say("")
    if own.figure:
        say(f"Your figure: {own.figure.figure:f}" if own.figure.rows else "Your figure: none")
    say(sum_words.working(own))
    for heading, text in sum_words.who_learns_what(own):
        say("")
        say(f"{heading}:")
        say(text)


def print_messages(messages: Iterable[Message], *, with_usage: bool = False) -> None:
    """Each line of a text is marked, so that it cannot pose as another message."""
    for message in messages:
        about = f", about the usage {message.usage_id[:8]}" * with_usage
        state = MESSAGE_STATES[message.state] if message.state else ""
        say("")
        kind = "OBJECTION OVERRULED by" if message.overrules else f"{message.kind.title()} from"
        say(f"{kind} {message.sender}, {local_time(message.time)}{about}. {state}".rstrip())
        for line in message.text.split("\n"):
            say(f"| {line}")
