"""Someone whom the council's node knows, and whether their node honours the council."""

from dataclasses import dataclass
from datetime import date

OLD_RELEASE, OTHER_COUNCIL, UNAWARE, NOT_JOINED, UNKNOWN, NO_NODE, HONOURS = STATES = (
    "old-release",
    "other-council",
    "unaware",
    "not-joined",
    "unknown",
    "no-node",
    "honours",
)
"""The gravest comes first. They are strings, so that a later release can add one."""
JOINED, KEY_WAITS = "joined", "key-waits"


@dataclass(frozen=True)
class Member:
    """What their node said of itself when it last met the council's."""

    id: str
    name: str
    state: str
    """`honours` the council; is `unaware` of any; follows an `other-council`; is an `old-release`, which ignores it;
    has `not-joined` a company; or is `unknown`, since the nodes have never met. Of someone on the roster, the
    council may know `no-node` at all."""
    serial: int
    """The last countersigned version that their node has seen. 0 unless it honours the council."""
    last_met: date | None
    sums: str = ""
    """They have `joined` for sums, or `not-joined`, or their changed `key-waits`. Empty from an older node."""
    fingerprint: str = ""
    """Of their pinned key for contributions."""
    on_roster: bool = False
    team: str = ""
