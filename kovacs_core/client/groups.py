"""The council's groups and pinned keys."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.group import ChangedKey, GroupPage
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import groups_pb2 as pb
from kovacs_core.wire.messages import value_of


class GroupClient:
    _connection: Connection

    def groups(self, cursor: str = "", limit: int = 50) -> GroupPage:
        """On the council's node: at most 200 of the groups that it has added up, the latest period first."""
        if limit < 1:
            raise InvalidInputError(Text("A page has at least one group."))
        request = pb.ListGroupsRequest(cursor=cursor, limit=min(limit, 200))
        return value_of(GroupPage, self._connection.call(self._connection.stub.ListGroups, request))

    def waiting_keys(self, *, with_rejected: bool = False) -> list[ChangedKey]:
        """On the council's node: changed keys. Their people count in no new sum until the council has answered."""
        request = pb.ListWaitingKeysRequest(with_rejected=with_rejected)
        response = self._connection.call(self._connection.stub.ListWaitingKeys, request)
        return [value_of(ChangedKey, each) for each in response.keys]

    def answer_key(self, person: str, fingerprint: str, *, approve: bool) -> None:
        """An approved key replaces all others of that person. A rejected one can still be approved later."""
        request = pb.AnswerKeyRequest(id=person, fingerprint=fingerprint, approve=approve)
        self._connection.call(self._connection.stub.AnswerKey, request)

    def own_key(self) -> str:
        """The fingerprint of the key that signs this node's contributions, to compare with the council's list."""
        return self._connection.call(self._connection.stub.GetOwnKey, pb.GetOwnKeyRequest()).fingerprint
