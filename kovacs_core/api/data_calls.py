"""The user's own data."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, aclosing
from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.own_data import OwnData
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.node.usage_log import UsageLog
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, StateError
from kovacs_core.plugin.source import DatumInfo
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.proto.datasets_pb2 import GetKeptCopyRequest, GetKeptCopyResponse, ShowDatumRequest, ShowDatumResponse
from kovacs_core.protocol.parcel import CHUNK_BYTES
from kovacs_core.protocol.stops import StopError
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.usages import timestamp

_CHUNK_SECONDS = 60


def _message(source: str, datum: DatumInfo) -> pb.Datum:
    return pb.Datum(name=datum.name, size=datum.size, source=source, modified=timestamp(datum.modified))


@dataclass(frozen=True)
class DataCalls:
    profile: Profile
    data: OwnData
    datasets: OwnDatasets
    copies: KeptCopies
    log: UsageLog
    lifetime: Lifetime

    @needs(Scope.DATA)
    async def PutDatum(self, requests: AsyncIterator[pb.PutDatumRequest]) -> pb.PutDatumResponse:
        loop = asyncio.get_running_loop()

        async def following() -> pb.PutDatumRequest | None:
            async with asyncio.timeout(_CHUNK_SECONDS):
                return await anext(requests, None)

        first = await following() or pb.PutDatumRequest()
        if first.size > (limit := self.profile.exchange.max_bytes):
            raise LimitError(
                "The datum has {size:,} bytes, and exchange.max_bytes is {limit:,}. | Raise that.", first.size, limit
            )

        def chunks() -> Iterator[bytes]:
            message: pb.PutDatumRequest | None = first
            received = 0
            while message is not None and received <= first.size:
                received += len(message.chunk)
                yield message.chunk
                message = asyncio.run_coroutine_threadsafe(following(), loop).result()
            # The stream ends the same way whether the client died or finished. Only the size tells which.
            if received != first.size:
                raise InvalidInputError(
                    "{received:,} bytes came where {size:,} were announced. | Try again.", received, first.size
                )

        return pb.PutDatumResponse(datum=_message(*await asyncio.to_thread(self.data.put, first.name, chunks())))

    @needs(Scope.DATA)
    async def ListData(self, request: pb.ListDataRequest) -> pb.ListDataResponse:
        if not self.lifetime.is_online:  # A running node does that on its timer.
            await self.datasets.refresh_all()
        data, problems = await asyncio.to_thread(self.data.listing)
        listed = [_message(each.source, each.datum) for each in data]
        return message_of(pb.ListDataResponse, data=listed, problems=problems)

    @needs(Scope.DATA)
    async def RemoveDatum(self, request: pb.RemoveDatumRequest) -> pb.RemoveDatumResponse:
        await self.data.remove(request.name)
        return pb.RemoveDatumResponse()

    @needs(Scope.DATA, Scope.LOG)
    async def ShowDatum(self, request: ShowDatumRequest) -> AsyncIterator[ShowDatumResponse]:
        with ExitStack() as cleanup:
            data = await self.data.show(request.name, cleanup)
            try:
                async with aclosing(in_thread(data.content())) as chunks:
                    async for chunk in chunks:
                        yield ShowDatumResponse(chunk=chunk)
            except StopError as stop:
                raise StateError(stop.detail) from None

    @needs(Scope.DATA, Scope.LOG)
    async def GetKeptCopy(self, request: GetKeptCopyRequest) -> AsyncIterator[GetKeptCopyResponse]:
        usage = await asyncio.to_thread(self.log.get, request.id)
        copy = await asyncio.to_thread(self.copies.get, usage.id)
        if not copy:
            why = await asyncio.to_thread(self.copies.why_none, usage)
            raise NotFoundError("No copy was kept. {why}", why)
        for name, content in zip(usage.data, copy, strict=True):
            for start in range(0, len(content) or 1, CHUNK_BYTES):
                yield GetKeptCopyResponse(name=name, chunk=content[start : start + CHUNK_BYTES])
