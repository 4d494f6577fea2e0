"""Open requests to erase or rectify a usage, ours and theirs. They go when their usage goes."""

from dataclasses import dataclass, field
from typing import Any

from kovacs_core.model.rights import Obstacle, Right, RightsState
from kovacs_core.proto.peer_pb2 import RightsRequest
from kovacs_core.store.database import Part


@dataclass(frozen=True)
class StoredPetition:
    usage: str
    right: Right
    mine: bool
    counterpart: str
    state: RightsState
    asked: float
    seen: float | None
    request: RightsRequest = field(repr=False)
    amendment: bytes | None = field(repr=False)
    amendment_key: bytes | None = field(repr=False)
    withdrawn: bool
    withdrawal_due: bool
    obstacle: Obstacle | None
    """Only what the other node has said, or a restore has set. The rest follows from the store."""
    on_hold: bool

    @property
    def is_open(self) -> bool:
        return self.state not in (RightsState.DECLINED, RightsState.UNKNOWN)

    @property
    def key(self) -> tuple[str, Right, bool]:
        return self.usage, self.right, self.mine


_ONE = "usage = ? AND petitions.kind = ? AND mine = ?"
_MAX_WITHDRAWN = 100


class Petitions(Part):
    def file(self, usage: str, mine: bool, request: RightsRequest, state: RightsState, now: float) -> StoredPetition:
        """Store a petition. It replaces an earlier one by the same party for the same right."""
        right = Right.ERASURE if request.HasField("erase") else Right.RECTIFICATION
        earlier = self.get(usage, right, mine)
        if earlier and right is Right.RECTIFICATION and earlier.state is RightsState.DECLINED:
            purpose = earlier.request.rectify.purpose
            self._db.run("INSERT OR IGNORE INTO ended_proposals VALUES (?, ?, ?)", usage, mine, purpose)
        sql = "INSERT OR REPLACE INTO petitions (usage, kind, mine, state, asked, request) VALUES (?, ?, ?, ?, ?, ?)"
        self._db.run(sql, usage, right, mine, state, now, request.SerializeToString())
        return self._select(_ONE, usage, right, mine)[0]

    def get(self, usage: str, right: Right, mine: bool) -> StoredPetition | None:
        return next(iter(self._select(_ONE, usage, right, mine)), None)

    def erasure(self, usage: str, *, mine: bool) -> StoredPetition | None:
        """That party's request to erase, unless it is withdrawn."""
        petition = self.get(usage, Right.ERASURE, mine)
        return petition if petition and petition.state is not RightsState.DECLINED else None

    def all(self) -> list[StoredPetition]:
        return self._select("1")

    def with_peer(self, counterpart: str) -> list[StoredPetition]:
        return self._select("counterpart = ?", counterpart)

    def ended_proposals(self, usage: str, mine: bool) -> set[bytes]:
        """The purposes of a party's proposals that were declined or withdrawn."""
        rows = self._db.run("SELECT purpose FROM ended_proposals WHERE usage = ? AND mine = ?", usage, mine)
        latest = self.get(usage, Right.RECTIFICATION, mine)
        ended = [latest.request.rectify.purpose] if latest and latest.state is RightsState.DECLINED else []
        return {*(purpose for (purpose,) in rows), *ended}

    def set_state(self, petition: StoredPetition, state: RightsState) -> None:
        """Does nothing if a newer petition has replaced this one, or if it is declined: that is final."""
        sql = f"UPDATE petitions SET state = ? WHERE {_ONE} AND request = ? AND state != 'declined'"  # noqa: S608
        self._db.run(sql, state, *petition.key, petition.request.SerializeToString())

    def set_obstacle(self, petition: StoredPetition, obstacle: Obstacle | None) -> None:
        sql = f"UPDATE petitions SET obstacle = ? WHERE {_ONE} AND request = ? AND obstacle IS NOT ?"  # noqa: S608
        self._db.run(sql, obstacle, *petition.key, petition.request.SerializeToString(), obstacle)

    def withdraw(self, petition: StoredPetition) -> None:
        """If it is ours, the other node has to be told."""
        sql = f"""UPDATE petitions SET state = 'declined', withdrawn = 1, withdrawal_due = mine, obstacle = NULL
            WHERE {_ONE}"""  # noqa: S608
        self._db.run(sql, *petition.key)

    def withdrawal_told(self, petition: StoredPetition, obstacle: Obstacle | None = None) -> None:
        sql = f"UPDATE petitions SET withdrawal_due = 0, obstacle = ? WHERE {_ONE} AND request = ?"  # noqa: S608
        self._db.run(sql, obstacle, *petition.key, petition.request.SerializeToString())

    def was_withdrawn(self, usage: str, commitment: bytes) -> bool:
        sql = "SELECT 1 FROM withdrawn_erasures WHERE usage = ? AND commitment = ?"
        return bool(self._db.value(sql, usage, commitment))

    def remember_withdrawn(self, usage: str, commitment: bytes) -> None:
        """Only the newest stay, so that the other party cannot fill the disk."""
        self._db.run("INSERT INTO withdrawn_erasures VALUES (?, ?)", usage, commitment)
        sql = """DELETE FROM withdrawn_erasures WHERE rowid IN
            (SELECT rowid FROM withdrawn_erasures WHERE usage = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)"""
        self._db.run(sql, usage, _MAX_WITHDRAWN)

    def set_amendment(self, petition: StoredPetition, amendment: bytes, key: bytes) -> None:
        sql = f"UPDATE petitions SET amendment = ?, amendment_key = ? WHERE {_ONE}"  # noqa: S608
        self._db.run(sql, amendment, key, *petition.key)

    def set_seen(self, petition: StoredPetition, time: float | None) -> None:
        self._db.run(f"UPDATE petitions SET seen = ? WHERE {_ONE}", time, *petition.key)  # noqa: S608

    def mark_restored(self) -> None:
        """Holds and withdrawals since the backup are lost. So each wish waits to be made, and seen, again.

        A correction that is signed already has to go on, since the other node may have completed it.
        """
        self._db.run("UPDATE petitions SET seen = NULL")
        sql = "UPDATE petitions SET obstacle = ? WHERE kind = 'erasure' AND state != 'declined'"
        self._db.run(sql, Obstacle.RESTORED)
        sql = """UPDATE petitions SET obstacle = ?, state = iif(state = 'agreed', 'pending', state)
            WHERE kind = 'rectification' AND amendment IS NULL
                AND (state = 'agreed' OR (mine AND state NOT IN ('declined', 'unknown')))"""
        self._db.run(sql, Obstacle.RESTORED)

    def _select(self, where: str, *parameters: object) -> list[StoredPetition]:
        sql = f"""SELECT usage, petitions.kind, mine, counterpart, state, asked, seen, request, amendment,
                amendment_key, withdrawn, withdrawal_due, obstacle, hold
            FROM petitions CROSS JOIN usages ON id = usage WHERE {where} ORDER BY asked"""  # noqa: S608
        return [_petition(*row) for row in self._db.run(sql, *parameters)]


def _petition(*row: Any) -> StoredPetition:
    usage, right, mine, counterpart, state, asked, seen, request, amendment, amendment_key, *rest = row
    withdrawn, due, obstacle, hold = rest
    return StoredPetition(
        usage=usage,
        right=Right(right),
        mine=bool(mine),
        counterpart=counterpart,
        state=RightsState(state),
        asked=asked,
        seen=seen,
        request=RightsRequest.FromString(request),
        amendment=amendment,
        amendment_key=amendment_key,
        withdrawn=bool(withdrawn),
        withdrawal_due=bool(due),
        obstacle=obstacle and Obstacle(obstacle),
        on_hold=bool(hold),
    )
