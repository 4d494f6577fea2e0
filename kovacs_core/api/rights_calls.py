"""Erasure, rectification and legal holds."""

import asyncio

from kovacs_core.api.calls import Calls, choice
from kovacs_core.model.rights import Petition, Right
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


class RightsCalls(Calls):
    async def EraseUsage(self, request: pb.EraseUsageRequest, context: object) -> pb.EraseUsageResponse:
        recorder, rights = self._node.rights_recorder, self._node.rights
        if request.local:
            petition = await self._erase_here(request.id)
        else:
            petition = await rights.pursue(await asyncio.to_thread(recorder.ask_erasure, request.id))
        return pb.EraseUsageResponse(petition=message_of(pb.Petition, petition))

    async def RectifyUsage(self, request: pb.RectifyUsageRequest, context: object) -> pb.RectifyUsageResponse:
        tool = request.tool if request.HasField("tool") else None
        kind = choice(Kind, request.kind, "access kind") if request.kind else None
        stored = await asyncio.to_thread(
            self._node.rights_recorder.proposals.propose, request.id, request.justification, tool, kind
        )
        return pb.RectifyUsageResponse(petition=message_of(pb.Petition, await self._node.rights.pursue(stored)))

    async def ListPetitions(self, request: pb.ListPetitionsRequest, context: object) -> pb.ListPetitionsResponse:
        petitions = await asyncio.to_thread(self._node.rights_recorder.petitions, mark_seen=request.mark_seen)
        return pb.ListPetitionsResponse(petitions=[message_of(pb.Petition, each) for each in petitions])

    async def AnswerPetition(self, request: pb.AnswerPetitionRequest, context: object) -> pb.AnswerPetitionResponse:
        recorder, rights = self._node.rights_recorder, self._node.rights
        if choice(Right, request.right, "right") is Right.ERASURE:
            stored = await asyncio.to_thread(recorder.usages.petition, request.id, Right.ERASURE, mine=False)
            if not request.approve:
                raise InvalidInputError(
                    "An erasure cannot be declined. $ Stop it with `kovacs hold {usage}`.", stored.usage[:8]
                )
            petition = await self._erase_here(stored.usage)
        else:
            seen = value_of(Petition, request.seen) if request.HasField("seen") else None
            stored = await asyncio.to_thread(recorder.proposals.decide, request.id, request.approve, seen)
            petition = await rights.pursue(stored)
            rights.nudge(stored.counterpart)
        return pb.AnswerPetitionResponse(petition=message_of(pb.Petition, petition))

    async def WithdrawProposal(
        self, request: pb.WithdrawProposalRequest, context: object
    ) -> pb.WithdrawProposalResponse:
        stored = await asyncio.to_thread(self._node.rights_recorder.proposals.withdraw, request.id)
        return pb.WithdrawProposalResponse(petition=message_of(pb.Petition, await self._node.rights.pursue(stored)))

    async def GetStakes(self, request: pb.GetStakesRequest, context: object) -> pb.GetStakesResponse:
        return message_of(pb.GetStakesResponse, await asyncio.to_thread(self._node.rights_recorder.stakes, request.id))

    async def SetHold(self, request: pb.SetHoldRequest, context: object) -> pb.SetHoldResponse:
        stored = await asyncio.to_thread(self._node.rights_recorder.usages.get, request.id)
        await asyncio.to_thread(self._node.store.erasures.set_hold, stored.id, request.hold)
        return pb.SetHoldResponse()

    async def _erase_here(self, usage: str) -> Petition:
        petition = await asyncio.to_thread(self._node.rights_recorder.erase_here, usage)
        if not petition.mine:
            self._node.rights.nudge(petition.counterpart)
        return petition
