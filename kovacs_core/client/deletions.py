"""The client's calls for objections, and for copies that the node does not keep."""

from collections.abc import Iterable

from kovacs_core.client.connection import Connection
from kovacs_core.model.deletion import DeletionTask, Objection
from kovacs_core.proto import deletions_pb2 as pb
from kovacs_core.wire.messages import value_of


class DeletionClient:
    _connection: Connection

    def objections(self) -> list[Objection]:
        """Those against your usages that are open. Each keeps its rows out of your reports."""
        response = self._connection.call(self._connection.stub.ListObjections, pb.ListObjectionsRequest())
        return [value_of(Objection, each) for each in response.objections]

    def accept_objection(self, usage_id: str, answer: str = "") -> None:
        """Delete the usage's rows from your report for good. The owner is told."""
        request = pb.DecideObjectionRequest(usage_id=usage_id, answer=answer)
        self._connection.call(self._connection.stub.DecideObjection, request)

    def overrule_objection(self, usage_id: str, answer: str, *, seen: str = "") -> None:
        """The rows come back once the owner's node has your answer.

        `seen` is the objection's `text` as you read it. If she has objected again since, nothing is overruled.
        """
        request = pb.DecideObjectionRequest(usage_id=usage_id, overrule=True, answer=answer, seen=seen)
        self._connection.call(self._connection.stub.DecideObjection, request)

    def deletion_tasks(self) -> list[DeletionTask]:
        """What you have to delete from files that your node does not keep."""
        responses = self._connection.stream(self._connection.stub.ListDeletionTasks, pb.ListDeletionTasksRequest())
        return [value_of(DeletionTask, each) for response in responses for each in response.tasks]

    def finish_deletion_tasks(self, ids: Iterable[str]) -> int:
        """Say that you have deleted these. Return how many were still open."""
        request = pb.FinishDeletionTasksRequest(ids=[ids] if isinstance(ids, str) else ids)
        return self._connection.call(self._connection.stub.FinishDeletionTasks, request).finished

    def note_place(self, usage_ids: Iterable[str], place: str) -> None:
        """Tell the node where you have saved these usages' data, so that a task to delete them can name it."""
        request = pb.NotePlaceRequest(usage_ids=[usage_ids] if isinstance(usage_ids, str) else usage_ids, place=place)
        self._connection.call(self._connection.stub.NotePlace, request)
