"""Questions, objections and answers about a usage."""

import enum
from dataclasses import dataclass, field
from datetime import datetime

from kovacs_core.model.usage import Role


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


@dataclass(frozen=True)
class Unread:
    usage_ids: tuple[str, ...]
    total: int
