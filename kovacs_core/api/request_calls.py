"""Requesting data."""

import asyncio
import unicodedata
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace

from kovacs_core.api.calls import choice
from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.progress import Progress
from kovacs_core.model.selection import dataset_of, spelt_out
from kovacs_core.model.usage import Kind
from kovacs_core.node.exchange.arrival import check_delivery
from kovacs_core.node.exchange.consumer import Consumer, DataRequest
from kovacs_core.node.exchange.consumer_recorder import Delivery
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.runtime.tasks import Tasks, in_thread
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import entry_pb2
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.usages import timestamp, usage_message


def purpose_of(message: entry_pb2.Purpose) -> Purpose:
    kind = choice(Kind, message.kind, "access kind") if message.kind else Kind.DIRECT
    names = dict.fromkeys(unicodedata.normalize("NFC", name) for name in message.data)
    return Purpose(tuple(names), message.justification, message.tool, kind)


async def _stream(delivery: Delivery, names: Sequence[str]) -> AsyncIterator[pb.RequestDataResponse]:
    yield pb.RequestDataResponse(usage=usage_message(delivery.usage))
    current = None
    async for index, chunk in in_thread(delivery.pieces()):
        if index != current:
            current = index
            yield pb.RequestDataResponse(datum=pb.Datum(name=names[index], size=delivery.sizes[index]))
        if chunk:
            yield pb.RequestDataResponse(chunk=chunk)


def _close(task: asyncio.Task[Delivery]) -> None:
    if not task.cancelled() and not task.exception():
        task.result().file.close()


@dataclass(frozen=True)
class RequestCalls:
    profile: Profile
    consumer: Consumer
    waiting: WaitingRequests
    conversations: Tasks

    @needs(Scope.REQUEST)
    async def RequestData(self, request: pb.RequestDataRequest) -> AsyncIterator[pb.RequestDataResponse]:
        asked, datasets = purpose_of(request.purpose), self.profile.datasets
        purpose = replace(asked, data=tuple(spelt_out(name, datasets) for name in asked.data))
        wanted = DataRequest(person_id(request.owner), purpose, request.idempotency_key)
        reports: asyncio.Queue[pb.Progress | None] = asyncio.Queue()

        def report(progress: Progress) -> None:
            reports.put_nowait(message_of(pb.Progress, progress))

        # The exchange goes on if the client leaves: breaking it off would look like a guess, and cost an attempt.
        fetch = self.waiting.request if request.wait else self.consumer.request
        task = self.conversations.spawn(fetch(wanted, report))
        task.add_done_callback(lambda _: reports.put_nowait(None))
        try:
            while (progress := await reports.get()) is not None:
                yield pb.RequestDataResponse(progress=progress)
            if task.cancelled():
                raise UnavailableError(Text("The node is stopping. | Start it, and repeat the request."))
            if any(dataset_of(name, datasets) for name in purpose.data):
                await asyncio.to_thread(check_delivery, task.result(), datasets)
            async for response in _stream(task.result(), asked.data):
                yield response
        finally:
            task.add_done_callback(_close)

    @needs(Scope.LOG)
    def ListWaiting(self, request: pb.ListWaitingRequest) -> pb.ListWaitingResponse:
        return pb.ListWaitingResponse(
            requests=[
                message_of(
                    pb.WaitingRequest,
                    owner=wanted.owner,
                    idempotency_key=wanted.idempotency_key,
                    data=wanted.purpose.data,
                    justification=wanted.purpose.justification,
                    expires=timestamp(expires),
                    problem=problem,
                )
                for wanted, expires, problem in self.waiting.all()
            ]
        )

    async def CancelWaiting(self, request: pb.CancelWaitingRequest) -> pb.CancelWaitingResponse:
        return pb.CancelWaitingResponse(cancelled=await self.waiting.cancel(request.idempotency_key))
