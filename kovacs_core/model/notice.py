"""Something that the user should know. The same notices feed `status`, the notifications and the overview."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

MAX_PER_TOPIC = 300
"""The most that one status holds."""


class Topic(StrEnum):
    """It travels as a string, so a later release may add to these."""

    USAGE = "usage"
    APPROVAL = "approval"
    RULE = "rule"
    QUESTION = "question"
    OBJECTION = "objection"
    ANSWER = "answer"
    ERASURE = "erasure"
    CORRECTION = "correction"
    ENTRY = "entry"
    CREDENTIAL = "credential"
    COMPANY = "company"
    COUNCIL = "council"
    NO_RECEIPT = "no-receipt"
    BROKEN_OFF = "broken-off"
    RETENTION = "retention"
    COPIES = "copies"
    SENT_ROWS = "sent-rows"
    WAITING = "waiting"
    REPORT = "report"
    DELETION = "deletion"
    KEEPING = "keeping"
    DATASET = "dataset"
    LEDGER = "ledger"
    BACKUP = "backup"
    PLUGIN = "plugin"
    NODE = "node"


class Gravity(StrEnum):
    NEWS = "news"
    """Only for a notification. The log marks it as unread."""
    NOTE = "note"
    """Good to know. The overview leaves it out."""
    ATTENTION = "attention"
    """The user should look at it, or act."""
    PROBLEM = "problem"
    """It keeps the node from doing some of its job."""


@dataclass(frozen=True)
class Notice:
    topic: str
    key: str = field(repr=False)
    """Within the topic, the same for as long as this is the same piece of news. It never depends on the wording."""
    text: str = field(repr=False)
    gravity: str = Gravity.NOTE
    about: str = field(default="", repr=False)
    """The usage's id, or, as the topic has it, the scheme, the dataset, the plugin, the person or the rule."""
    summary: str = field(default="", repr=False)
    """One line for this notice and all of its kind, which `Status.notices` has in place of their texts.

    That also reaches a service's log, so a text that names a person or a datum needs one.
    """
    headline: str = field(default="", repr=False)
    """What a desktop notification says. Without it there is none.

    It may show on a locked screen, so it never holds a justification, a message's text or a file's name.
    """


def lines_of(notices: Iterable[Notice]) -> list[str]:
    """What `status` says of them, with the problems first."""
    ordered = sorted(notices, key=lambda each: each.gravity != Gravity.PROBLEM)
    return list(dict.fromkeys(each.summary or each.text for each in ordered if each.gravity != Gravity.NEWS))
