"""`kovacs question`, `object`, `answer` and `messages`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.options import UsageId
from kovacs_core.cli.output import print_value, report
from kovacs_core.cli.usage_text import print_messages
from kovacs_core.common.operating_system import system
from kovacs_core.model.message import MessageKind, MessageState
from kovacs_core.model.selection import subject
from kovacs_core.model.wording import MESSAGE_STATES
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell
from kovacs_core.plugin.errors import StateError

Text = Annotated[str, typer.Option("--text", metavar="TEXT", help="What you want to say.")]


def question(usage_id: UsageId, text: Text, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Ask whoever used your data about that usage."""
    _send(usage_id, MessageKind.QUESTION, text, home, as_json)


def object_(usage_id: UsageId, text: Text, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Object to a usage of your data. That also keeps it from being erased on your node."""
    _send(usage_id, MessageKind.OBJECTION, text, home, as_json)


def answer(usage_id: UsageId, text: Text, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Answer an owner's question or objection. Only `kovacs objections` decides an objection."""
    _send(usage_id, MessageKind.ANSWER, text, home, as_json)


def messages(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the questions and objections that you have not answered, and the answers that you have not read."""
    with up_or_down(home) as client:
        waiting = client.messages()
    if as_json:
        print_value(waiting)
    elif waiting:
        print_messages(waiting, with_usage=True)
        tell("`kovacs log show ID` shows a usage with all its messages, and marks it as read.")
    else:
        say("No message waits for you.")


def _send(usage_id: str, kind: MessageKind, text: str, home: Path | None, as_json: bool) -> None:
    with up_or_down(home) as client:
        usage, sent = client.usage(usage_id), client.send_message(usage_id, kind, text)
        stays_open = False
        with contextlib.suppress(StateError):  # The running node is older than this command.
            undecided = (each.usage_id for each in client.objections() if not each.is_overruled)
            stays_open = usage.id in undecided
    state = MESSAGE_STATES[sent.state or MessageState.QUEUED]
    report(as_json, sent, f"Your {kind} to {usage.counterpart} is signed. {state}")
    if as_json and sent.state is not MessageState.DELIVERED:
        tell(state)
    if stays_open:
        tell(f"The objection stays open. `kovacs objections accept {usage.id[:8]}` or `overrule` decides it.")
    if kind is MessageKind.OBJECTION:
        tell("The usage is now under a hold. An objection stops no later request, but a rule does:")
        for datum in dict.fromkeys(map(subject, usage.data)):
            tell(f"  kovacs policy deny --consumer {system.quoted(usage.counterpart)} --datum {system.quoted(datum)}")
