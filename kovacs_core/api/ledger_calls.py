"""The ledger."""

import asyncio
from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.node.council.following.witnessing import WitnessingService
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.proto.witnessing_pb2 import GetWitnessingRequest, GetWitnessingResponse
from kovacs_core.protocol.entry import recognise
from kovacs_core.wire.messages import message_of

_FULL_PAGE_BYTES = 1 << 20


@dataclass(frozen=True)
class LedgerCalls:
    ledger: LedgerLoop
    witnessing: WitnessingService

    @needs(Scope.LOG)
    async def ReadLedger(self, request: pb.ReadLedgerRequest) -> pb.ReadLedgerResponse:
        page = pb.ReadLedgerResponse(next_block=request.from_block)
        for block in await self.ledger.follower.read(min(request.from_block, 1 << 62)):
            for payload in block.payloads:
                if entry := recognise(payload):
                    owner, consumer = entry.owner_pseudonym.hex(), entry.consumer_pseudonym.hex()
                    page.entries.add(
                        block=block.height, owner_pseudonym=owner, consumer_pseudonym=consumer, payload=payload
                    )
            page.next_block = block.height + 1
            if page.ByteSize() > _FULL_PAGE_BYTES:
                break
        return page

    @needs(Scope.LOG)
    async def VerifyLedger(self, request: pb.VerifyLedgerRequest) -> pb.VerifyLedgerResponse:
        report = await asyncio.to_thread(self.witnessing.added_to, await self.ledger.verify())
        return message_of(pb.VerifyLedgerResponse, report)

    @needs(Scope.LOG)
    def GetWitnessing(self, request: GetWitnessingRequest) -> GetWitnessingResponse:
        return message_of(GetWitnessingResponse, self.witnessing.of(request.id))

    async def AdoptLedger(self, request: pb.AdoptLedgerRequest) -> pb.AdoptLedgerResponse:
        return pb.AdoptLedgerResponse(chain=await self.ledger.adopt())
