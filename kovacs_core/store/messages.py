"""Each usage's questions, objections and answers. Erasing the usage removes them."""

from dataclasses import dataclass

from kovacs_core.model.message import MessageState
from kovacs_core.proto.peer_pb2 import Signed
from kovacs_core.protocol.message import SignedMessage
from kovacs_core.store.database import Part

_UNDELIVERED = "state IN ('queued', 'unsupported')"


@dataclass(frozen=True)
class StoredMessage:
    seq: int
    usage: str
    counterpart: str
    state: MessageState
    message: SignedMessage


class Messages(Part):
    def add(self, usage: str, message: SignedMessage, state: MessageState) -> None:
        sql = "INSERT INTO messages (usage, digest, state, signed) VALUES (?, ?, ?, ?)"
        with self._db.transaction():
            self._db.run(sql, usage, message.digest, state, message.signed.SerializeToString())

    def set_state(self, seq: int, state: MessageState) -> None:
        with self._db.transaction():
            self._db.run("UPDATE messages SET state = ?1 WHERE seq = ?2 AND state != ?1", state, seq)

    def of(self, usage: str) -> list[StoredMessage]:
        return self._select("usage = ?", usage)

    def next_for(self, counterpart: str) -> StoredMessage | None:
        """The oldest that has not reached them."""
        oldest = f"""SELECT min(messages.seq) FROM messages CROSS JOIN usages ON id = usage
            WHERE {_UNDELIVERED} AND counterpart = ?"""  # noqa: S608
        return next(iter(self._select(f"messages.seq = ({oldest})", counterpart)), None)

    def mark_unsupported(self, counterpart: str) -> None:
        sql = """UPDATE messages SET state = 'unsupported'
            WHERE state = 'queued' AND usage IN (SELECT id FROM usages WHERE counterpart = ?)"""
        with self._db.transaction():
            self._db.run(sql, counterpart)

    def recipients(self) -> list[str]:
        """Those for whom a message waits."""
        sql = f"SELECT DISTINCT counterpart FROM messages CROSS JOIN usages ON id = usage WHERE {_UNDELIVERED}"  # noqa: S608
        return self._db.column(sql)

    def waiting_for_user(self) -> list[StoredMessage]:
        """What has come on each usage since the user last wrote there. For an owner, only until they have read it."""
        return self._select(
            """state = 'received' AND (role = 'consumer' OR unread) AND NOT EXISTS (
                SELECT 1 FROM messages AS own
                WHERE own.usage = id AND own.seq > messages.seq AND own.state != 'received'
            )"""
        )

    def _select(self, where: str, *parameters: object) -> list[StoredMessage]:
        sql = f"""SELECT messages.seq, usage, counterpart, state, signed FROM messages CROSS JOIN usages ON id = usage
            WHERE {where} ORDER BY messages.seq DESC LIMIT 500"""  # noqa: S608
        return [
            StoredMessage(seq, usage, counterpart, MessageState(state), SignedMessage.read(Signed.FromString(raw)))
            for seq, usage, counterpart, state, raw in reversed(self._db.run(sql, *parameters))
        ]
