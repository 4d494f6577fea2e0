"""A request that a rule has put before its owner."""

import enum
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.model.usage import Kind


class ApprovalState(enum.StrEnum):
    PENDING = "pending"
    APPROVED = "approved"
    DECLINED = "declined"


@dataclass(frozen=True)
class Approval:
    id: str
    consumer: str
    consumer_name: str
    data: tuple[str, ...]
    justification: str
    tool: str
    kind: Kind
    state: ApprovalState
    asked: datetime
    expires: datetime
    otherwise_refused: bool = False
    overruled: str = ""
    """What happens to the request whatever the owner answers, and why. It is empty while the answer decides."""
    on_behalf_of: str = ""
    """For whom the tool says that it asks. That is the first line of `justification`."""
