"""Asking for sums."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing
from dataclasses import dataclass, replace

from kovacs_core.api.scopes import caller, needs
from kovacs_core.model.access import Scope
from kovacs_core.model.stated import with_on_behalf_of
from kovacs_core.model.sum import SumProgress
from kovacs_core.node.in_force import InForce
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.sums.question import SumOrder, questions_of
from kovacs_core.node.sums.service import Sums
from kovacs_core.node.tokens import as_allowed, own_key
from kovacs_core.proto import sums_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.status_codes import code_for


@dataclass(frozen=True)
class SumCalls:
    sums: Sums
    in_force: InForce
    rosters: Rosters

    @needs(Scope.REQUEST)
    async def Sum(self, request: pb.SumRequest) -> AsyncIterator[pb.SumResponse]:
        order = await asyncio.to_thread(self._allowed, value_of(SumOrder, request), request.on_behalf_of)
        async with aclosing(self.sums.add_up(order)) as events:
            async for event in events:
                if isinstance(event, SumProgress):
                    yield message_of(pb.SumResponse, progress=event)
                    continue
                response = message_of(pb.SumResponse, sum=event.sum)
                response.sum.status = code_for(event.error).value[0] if event.error else 0
                yield response

    def _allowed(self, order: SumOrder, on_behalf_of: str) -> SumOrder:
        if not ((token := caller()) and token.limits):
            return replace(order, justification=with_on_behalf_of(order.justification, on_behalf_of))
        question = questions_of(order, self.in_force, self.rosters.approved)[0]  # All have one dataset and purpose.
        allowed = as_allowed(token, question.purpose, on_behalf_of)
        return replace(
            order,
            justification=allowed.justification,
            purpose=question.name.purpose,
            tool=allowed.tool,
            idempotency_key=own_key(token, order.idempotency_key),
        )
