"""A usage in words."""

import shutil
import sys
from collections.abc import Iterable

from kovacs_core.cli.output import local_time, shorten
from kovacs_core.model.message import Message
from kovacs_core.model.selection import in_words
from kovacs_core.model.usage import Role, Usage
from kovacs_core.model.wording import LEDGER_STATES, MESSAGE_STATES, OUTCOMES
from kovacs_core.plugin.commands import print_table, say

_TABLE_COLUMNS = 130


def _who(usage: Usage) -> str:
    return f"{'by' if usage.role is Role.OWNER else 'from'} {usage.counterpart}"


def print_usages(usages: Iterable[Usage]) -> None:
    if sys.stdout.isatty() and shutil.get_terminal_size().columns < _TABLE_COLUMNS:
        for usage in usages:
            say(f"{usage.id[:8]}  {local_time(usage.time)}  {usage.outcome}, ledger: {usage.ledger_state}")
            say(f"  {shorten(in_words(usage.data), 36)} {_who(usage)}")
            say(f"  {shorten(usage.justification, 76)}")
        return
    rows = [
        (
            usage.id[:8],
            local_time(usage.time),
            _who(usage),
            shorten(in_words(usage.data), 40),
            shorten(usage.justification, 60),
            usage.outcome,
            usage.ledger_state,
        )
        for usage in usages
    ]
    print_table(("Id", "Time", "Used", "Data", "Why", "Outcome", "Ledger"), rows, wrap=("Data", "Why"))


def one_line(usage: Usage) -> str:
    what = f"{shorten(in_words(usage.data), 60)} {_who(usage)}: {shorten(usage.justification, 80)}"
    return f"{local_time(usage.time)}  {usage.id[:8]}  {what}  [{usage.outcome}, {usage.ledger_state}]"


def print_usage(usage: Usage, unwitnessed: str = "") -> None:
    """`unwitnessed` says why the council has not witnessed it."""
    name = f" ({usage.counterpart_name})" if usage.counterpart_name else ""
    block = "" if usage.block is None else f" (block {usage.block:,})"
    first, *more = usage.justification.replace("\r\n", "\n").split("\n")
    rows = [
        ("Usage", usage.id),
        ("Consumer" if usage.role is Role.OWNER else "Owner", f"{usage.counterpart}{name}"),
        ("Vouched for by", usage.scheme),
        ("Data", in_words(usage.data)),
        ("Why", first),
        *(("", f"| {line}") for line in more),
        ("Tool", usage.tool),
        ("Access", usage.kind),
        ("Time", usage.time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")),
        ("Outcome", f"{usage.outcome}: {OUTCOMES[usage.outcome]}"),
        ("Detail", usage.detail),
        ("Ledger", f"{usage.ledger_state}: {LEDGER_STATES[usage.ledger_state]}{block}"),
        ("Witnessed", f"by the works council, {local_time(usage.witnessed)}" if usage.witnessed else unwitnessed),
        ("Rectified", "by agreement of both" if usage.rectified else ""),
        ("Legal hold", "yes" if usage.hold else ""),
        ("Your pseudonym", usage.pseudonym),
    ]
    print_table((), [row for row in rows if row[1]])


def print_messages(messages: Iterable[Message], *, with_usage: bool = False) -> None:
    """Each line of a text is marked, so that it cannot pose as another message."""
    for message in messages:
        about = f", about the usage {message.usage_id[:8]}" * with_usage
        state = MESSAGE_STATES[message.state] if message.state else ""
        say("")
        say(f"{message.kind.title()} from {message.sender}, {local_time(message.time)}{about}. {state}".rstrip())
        for line in message.text.split("\n"):
            say(f"| {line}")
