"""Requesting data, and the budgets of those who request ours."""

import asyncio
import unicodedata
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing
from dataclasses import dataclass

from kovacs_core.api.calls import choice
from kovacs_core.api.scopes import caller, needs
from kovacs_core.model.access import Scope
from kovacs_core.model.progress import MAX_OWNERS, Progress, Stage
from kovacs_core.model.selection import dataset_of, require_dataset
from kovacs_core.model.usage import Kind
from kovacs_core.node.exchange.arrival import check_delivery
from kovacs_core.node.exchange.consumer import Consumer, DataRequest
from kovacs_core.node.exchange.consumer_recorder import Delivery
from kovacs_core.node.exchange.waiting import Event, WaitingRequests
from kovacs_core.node.runtime.tasks import Tasks, in_thread
from kovacs_core.node.tokens import as_allowed, own_key
from kovacs_core.plugin.errors import KovacsError, LimitError, UnavailableError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import entry_pb2
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.status_codes import code_for
from kovacs_core.wire.usages import usage_message


def purpose_of(message: entry_pb2.Purpose) -> Purpose:
    kind = choice(Kind, message.kind, "access kind") if message.kind else Kind.DIRECT
    names = dict.fromkeys(unicodedata.normalize("NFC", name) for name in message.data)
    return Purpose(tuple(names), message.justification, message.tool, kind)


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
        owner, asked = person_id(request.owner), purpose_of(request.purpose)
        purpose, key = self._allowed(asked, request)
        if request.wait:
            events = await self._wait_for([owner], purpose, key)
        else:
            events = self._ask_once(DataRequest(owner, purpose, key))
        async with aclosing(events):
            async for _, event in events:
                async for response in self._responses(event, asked.data):
                    yield response

    @needs(Scope.REQUEST)
    async def WaitForOwners(self, request: pb.WaitForOwnersRequest) -> AsyncIterator[pb.WaitForOwnersResponse]:
        if len(request.owners) > MAX_OWNERS:
            raise LimitError("A request may go to {most:,} owners. | Split the list.", MAX_OWNERS)
        owners = await asyncio.to_thread(lambda: list(dict.fromkeys(map(person_id, request.owners))))
        asked = purpose_of(request.purpose)
        async with aclosing(await self._wait_for(owners, *self._allowed(asked, request))) as events:
            async for owner, event in events:
                if isinstance(event, Progress) and event.stage is not Stage.WAITING:
                    continue
                try:
                    async for response in self._responses(event, asked.data):
                        yield pb.WaitForOwnersResponse(owner=owner, data=response)
                    if isinstance(event, Delivery):
                        yield pb.WaitForOwnersResponse(owner=owner, delivered=True)
                except KovacsError as error:
                    failure = message_of(pb.Failure, code=code_for(error).value[0], message=str(error))
                    yield pb.WaitForOwnersResponse(owner=owner, failure=failure)

    def _allowed(self, asked: Purpose, request: pb.RequestDataRequest | pb.WaitForOwnersRequest) -> tuple[Purpose, str]:
        """What to sign for this caller, and under which idempotency key."""
        token = caller()
        purpose = as_allowed(token, self.consumer.columns.checked(asked), request.on_behalf_of)
        if token and token.limits and token.limits.datasets:
            for name in purpose.data:  # If the profile has dropped the dataset, its name would be a file's.
                require_dataset(name, self.profile.datasets)
        return purpose, own_key(token, request.idempotency_key)

    async def _wait_for(self, owners: list[str], purpose: Purpose, key: str) -> AsyncGenerator[tuple[str, Event], None]:
        if not await asyncio.to_thread(self.consumer.has_answers, owners, key):  # Else those can still be picked up.
            self.consumer.check_agreement(purpose)
        return self.waiting.follow(owners, purpose, key)

    async def _ask_once(self, wanted: DataRequest) -> AsyncGenerator[tuple[str, Event], None]:
        reports: asyncio.Queue[Progress | None] = asyncio.Queue()
        # The exchange goes on if the client leaves: breaking it off would look like a guess, and cost an attempt.
        task = self.conversations.spawn(self.consumer.request(wanted, reports.put_nowait))
        task.add_done_callback(lambda _: reports.put_nowait(None))
        try:
            while (progress := await reports.get()) is not None:
                yield wanted.owner, progress
            if task.cancelled():
                raise UnavailableError(Text("The node is stopping. | Start it, and repeat the request."))
            yield wanted.owner, task.result()
        finally:
            task.add_done_callback(_close)

    async def _responses(self, event: Event, names: Sequence[str]) -> AsyncIterator[pb.RequestDataResponse]:
        if isinstance(event, KovacsError):
            raise event
        if isinstance(event, Progress):
            yield pb.RequestDataResponse(progress=message_of(pb.Progress, event))
            return
        datasets, current = self.profile.datasets, None
        if any(dataset_of(name, datasets) for name in event.usage.data):
            await asyncio.to_thread(check_delivery, event, datasets)
        yield pb.RequestDataResponse(usage=usage_message(event.usage))
        async for index, chunk in in_thread(event.pieces()):
            if index != current:
                current = index
                yield pb.RequestDataResponse(datum=pb.Datum(name=names[index], size=event.sizes[index]))
            if chunk:
                yield pb.RequestDataResponse(chunk=chunk)

    @needs(Scope.LOG)
    def ListWaiting(self, request: pb.ListWaitingRequest) -> pb.ListWaitingResponse:
        return message_of(pb.ListWaitingResponse, requests=self.waiting.open(), ended=self.waiting.ended())

    async def CancelWaiting(self, request: pb.CancelWaitingRequest) -> pb.CancelWaitingResponse:
        return pb.CancelWaitingResponse(cancelled=await self.waiting.cancel(request.idempotency_key))
