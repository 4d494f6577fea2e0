"""Open requests to erase or rectify a usage, ours and theirs. They go when their usage goes."""

from dataclasses import dataclass, field
from typing import Any

from kovacs_core.model.rights import Right, RightsState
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

    @property
    def key(self) -> tuple[str, Right, bool]:
        return self.usage, self.right, self.mine


_ONE = "usage = ? AND petitions.kind = ? AND mine = ?"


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
        """Does nothing if a newer petition has replaced this one, or if it is a declined proposal: that is final."""
        sql = f"""UPDATE petitions SET state = ? WHERE {_ONE} AND request = ?
            AND NOT (state = 'declined' AND kind = 'rectification')"""  # noqa: S608
        self._db.run(sql, state, *petition.key, petition.request.SerializeToString())

    def withdraw(self, petition: StoredPetition) -> None:
        """If it is ours, the other node has to be told."""
        sql = f"UPDATE petitions SET state = 'declined', withdrawn = 1, withdrawal_due = mine WHERE {_ONE}"  # noqa: S608
        self._db.run(sql, *petition.key)

    def withdrawal_told(self, petition: StoredPetition) -> None:
        sql = f"UPDATE petitions SET withdrawal_due = 0 WHERE {_ONE} AND request = ?"  # noqa: S608
        self._db.run(sql, *petition.key, petition.request.SerializeToString())

    def set_amendment(self, petition: StoredPetition, amendment: bytes, key: bytes) -> None:
        sql = f"UPDATE petitions SET amendment = ?, amendment_key = ? WHERE {_ONE}"  # noqa: S608
        self._db.run(sql, amendment, key, *petition.key)

    def set_seen(self, petition: StoredPetition, time: float | None) -> None:
        self._db.run(f"UPDATE petitions SET seen = ? WHERE {_ONE}", time, *petition.key)  # noqa: S608

    def forget_seen(self) -> None:
        self._db.run("UPDATE petitions SET seen = NULL")

    def _select(self, where: str, *parameters: object) -> list[StoredPetition]:
        sql = f"""SELECT usage, petitions.kind, mine, counterpart, state, asked, seen, request, amendment,
                amendment_key, withdrawn, withdrawal_due
            FROM petitions CROSS JOIN usages ON id = usage WHERE {where} ORDER BY asked"""  # noqa: S608
        return [_petition(*row) for row in self._db.run(sql, *parameters)]


def _petition(*row: Any) -> StoredPetition:
    usage, right, mine, counterpart, state, asked, seen, request, amendment, amendment_key, withdrawn, due = row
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
    )
