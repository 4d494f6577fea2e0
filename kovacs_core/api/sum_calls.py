"""Asking for sums."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.sum import SumProgress
from kovacs_core.node.sums.question import SumOrder
from kovacs_core.node.sums.service import Sums
from kovacs_core.proto import sums_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.status_codes import code_for


@dataclass(frozen=True)
class SumCalls:
    sums: Sums

    @needs(Scope.REQUEST)
    async def Sum(self, request: pb.SumRequest) -> AsyncIterator[pb.SumResponse]:
        async with aclosing(self.sums.add_up(value_of(SumOrder, request))) as events:
            async for event in events:
                if isinstance(event, SumProgress):
                    yield message_of(pb.SumResponse, progress=event)
                    continue
                response = message_of(pb.SumResponse, sum=event.sum)
                response.sum.status = code_for(event.error).value[0] if event.error else 0
                yield response
