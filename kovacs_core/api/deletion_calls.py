"""Objections, and tasks to delete. A token with limits has only the scope `request`, so it can only note places."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

from kovacs_core.api.scopes import caller, needs
from kovacs_core.model.access import Scope
from kovacs_core.node.deletions.objections import Objections
from kovacs_core.node.deletions.tasks import DeletionTasks
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.proto import deletions_pb2 as pb
from kovacs_core.wire.messages import message_of

_PART_BYTES = 256 * 1024


@dataclass(frozen=True)
class DeletionCalls:
    objections: Objections
    tasks: DeletionTasks

    @needs(Scope.LOG)
    def ListObjections(self, request: pb.ListObjectionsRequest) -> pb.ListObjectionsResponse:
        return message_of(pb.ListObjectionsResponse, objections=self.objections.all(caller()))

    @needs(Scope.RIGHTS)
    async def DecideObjection(self, request: pb.DecideObjectionRequest) -> pb.DecideObjectionResponse:
        if request.overrule:
            await self.objections.overrule(request.usage_id, request.answer, request.seen)
        else:
            await self.objections.accept(request.usage_id, request.answer)
        return pb.DecideObjectionResponse()

    @needs(Scope.LOG)
    async def ListDeletionTasks(
        self, request: pb.ListDeletionTasksRequest
    ) -> AsyncIterator[pb.ListDeletionTasksResponse]:
        async for part in in_thread(self._tasks_in_parts()):
            yield part

    @needs(Scope.RIGHTS)
    def FinishDeletionTasks(self, request: pb.FinishDeletionTasksRequest) -> pb.FinishDeletionTasksResponse:
        return pb.FinishDeletionTasksResponse(finished=self.tasks.finish(request.ids))

    @needs(Scope.REQUEST)
    def NotePlace(self, request: pb.NotePlaceRequest) -> pb.NotePlaceResponse:
        self.tasks.note_place(request.usage_ids, request.place, caller())
        return pb.NotePlaceResponse()

    def _tasks_in_parts(self) -> Iterator[pb.ListDeletionTasksResponse]:
        part, size = pb.ListDeletionTasksResponse(), 0
        for task in self.tasks.all():
            if size > _PART_BYTES:
                yield part
                part, size = pb.ListDeletionTasksResponse(), 0
            part.tasks.append(message_of(pb.DeletionTask, task))
            size += part.tasks[-1].ByteSize()
        yield part
