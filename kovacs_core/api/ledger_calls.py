"""The ledger."""

from kovacs_core.api.calls import Calls
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.entry import recognise

_FULL_PAGE_BYTES = 1 << 20


class LedgerCalls(Calls):
    async def ReadLedger(self, request: pb.ReadLedgerRequest, context: object) -> pb.ReadLedgerResponse:
        page = pb.ReadLedgerResponse(next_block=request.from_block)
        for block in await self._node.ledger.follower.read(min(request.from_block, 1 << 62)):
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

    async def VerifyLedger(self, request: pb.VerifyLedgerRequest, context: object) -> pb.VerifyLedgerResponse:
        blocks, entries, findings = await self._node.ledger.verify()
        report = pb.VerifyLedgerResponse(blocks=blocks, entries=entries)
        for each in findings:
            report.findings.add(usage_id=each.usage, logged_block=each.logged_block, found_block=each.found_block)
        return report

    async def AdoptLedger(self, request: pb.AdoptLedgerRequest, context: object) -> pb.AdoptLedgerResponse:
        return pb.AdoptLedgerResponse(chain=await self._node.ledger.adopt())
