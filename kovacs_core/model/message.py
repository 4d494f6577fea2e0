"""Questions, objections and answers about a usage."""

import enum
from dataclasses import dataclass, field
from datetime import datetime

from kovacs_core.model.usage import Role

OVERRULED = "Your objection is overruled."
"""The first line of each overruling, for owners whose release does not know the signed field. It never changes."""
ACCEPTED = "Your objection is accepted."
"""The first line of each acceptance. Both are signed, so they are sent in English whoever reads them."""


class MessageKind(enum.StrEnum):
    QUESTION = "question"
    OBJECTION = "objection"
    ANSWER = "answer"

    @property
    def writer(self) -> Role:
        return Role.CONSUMER if self is MessageKind.ANSWER else Role.OWNER


class MessageState(enum.StrEnum):
    QUEUED = "queued"
    DELIVERED = "delivered"
    UNSUPPORTED = "unsupported"
    REFUSED = "refused"
    RECEIVED = "received"


@dataclass(frozen=True)
class Message:
    sender: str = field(metadata={"json": "from"})
    kind: MessageKind
    text: str
    time: datetime
    usage_id: str = ""
    state: MessageState | None = None
    overrules: bool = False
    """The answer ends the owner's objection, and the consumer goes on using the data."""


@dataclass(frozen=True)
class Unread:
    usage_ids: tuple[str, ...]
    total: int
