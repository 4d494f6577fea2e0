"""The objections against this node's usages, and what the user has decided about them."""

from dataclasses import dataclass
from datetime import date

from kovacs_core.proto.peer_pb2 import Signed
from kovacs_core.protocol.message import SignedMessage
from kovacs_core.store.database import Part


@dataclass(frozen=True)
class StoredObjection:
    usage: str
    owner: str
    message: SignedMessage
    is_overruled: bool
    """The overruling has not reached the owner yet."""
    is_accepted: bool
    report: str
    period: str
    report_token: str


class OpenObjections(Part):
    def open(self, usage: str, message: SignedMessage, today: date) -> None:
        """An overruling that is on its way answers an earlier objection, and so will not end this one."""
        sql = """INSERT INTO objections (usage, signed, since) VALUES (?1, ?2, ?3)
            ON CONFLICT DO UPDATE SET signed = ?2, overruling = NULL"""
        self._db.run(sql, usage, message.signed.SerializeToString(), today.isoformat())

    def accept(self, usage: str) -> None:
        """The row stays, so that the data are withheld for good."""
        self._db.run("UPDATE objections SET accepted = 1, overruling = NULL WHERE usage = ?", usage)

    def overrule(self, usage: str, message: int) -> None:
        self._db.run("UPDATE objections SET overruling = ? WHERE usage = ?", message, usage)

    def settle(self, usage: str, message: int, *, has_arrived: bool) -> None:
        """The owner's node has taken or refused a message, which may be an overruling."""
        change = "DELETE FROM objections" if has_arrived else "UPDATE objections SET overruling = NULL"
        self._db.run(f"{change} WHERE usage = ? AND overruling = ?", usage, message)

    def move(self, old: str, new: str) -> None:
        """To the rectified usage. An overruling that has not left is lost with the old one's messages."""
        self._db.run("UPDATE objections SET usage = ?, overruling = NULL WHERE usage = ?", new, old)

    def why_withheld(self, usage: str) -> str:
        """`objected`, `erasure-asked`, or nothing."""
        return self._db.value("SELECT why FROM withheld WHERE usage = ? ORDER BY why DESC", usage) or ""

    def get(self, usage: str) -> StoredObjection | None:
        """Also one that was accepted."""
        return next(iter(self._select("objections.usage = ?", usage)), None)

    def all(self) -> list[StoredObjection]:
        """The open ones, oldest first."""
        return self._select("NOT accepted")

    def undecided(self) -> int:
        return int(self._db.value("SELECT count(*) FROM objections WHERE NOT accepted AND overruling IS NULL"))

    def _select(self, where: str, *parameters: object) -> list[StoredObjection]:
        sql = f"""SELECT objections.usage, counterpart, signed, overruling IS NOT NULL, accepted,
                coalesce(reports.name, ''), iif(reports.name IS NULL, '', period), coalesce(reports.token, '')
            FROM objections CROSS JOIN usages ON usages.id = objections.usage
                LEFT JOIN report_answers ON report_answers.usage = objections.usage
                LEFT JOIN report_runs ON key = run
                LEFT JOIN reports ON reports.id = report AND NOT removed
            WHERE {where} GROUP BY objections.rowid ORDER BY objections.rowid"""  # noqa: S608
        return [
            StoredObjection(
                usage,
                owner,
                SignedMessage.read(Signed.FromString(signed)),
                bool(overruled),
                bool(accepted),
                *report,
            )
            for usage, owner, signed, overruled, accepted, *report in self._db.run(sql, *parameters)
        ]
