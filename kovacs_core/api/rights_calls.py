"""Erasure, rectification and legal holds."""

import asyncio
from dataclasses import dataclass

from kovacs_core.api.calls import choice
from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.rights import Petition, Right
from kovacs_core.model.usage import Kind
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.rights.service import RightsService
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Action
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


@dataclass(frozen=True)
class RightsCalls:
    recorder: RightsRecorder
    rights: RightsService
    scheduler: Scheduler

    @needs(Scope.RIGHTS)
    async def EraseUsage(self, request: pb.EraseUsageRequest) -> pb.EraseUsageResponse:
        if request.local:
            petition = await self._erase_here(request.id)
        else:
            petition = await self.rights.pursue(await asyncio.to_thread(self.recorder.ask_erasure, request.id))
        return pb.EraseUsageResponse(petition=message_of(pb.Petition, petition))

    @needs(Scope.RIGHTS)
    async def RectifyUsage(self, request: pb.RectifyUsageRequest) -> pb.RectifyUsageResponse:
        tool = request.tool if request.HasField("tool") else None
        kind = choice(Kind, request.kind, "access kind") if request.kind else None
        stored = await asyncio.to_thread(self.recorder.proposals.propose, request.id, request.justification, tool, kind)
        return pb.RectifyUsageResponse(petition=message_of(pb.Petition, await self.rights.pursue(stored)))

    @needs(Scope.RIGHTS)
    def ListPetitions(self, request: pb.ListPetitionsRequest) -> pb.ListPetitionsResponse:
        return message_of(pb.ListPetitionsResponse, petitions=self.recorder.petitions(mark_seen=request.mark_seen))

    @needs(Scope.RIGHTS)
    async def AnswerPetition(self, request: pb.AnswerPetitionRequest) -> pb.AnswerPetitionResponse:
        if choice(Right, request.right, "right") is Right.ERASURE:
            stored = await asyncio.to_thread(self.recorder.usages.petition, request.id, Right.ERASURE, mine=False)
            if not request.approve:
                raise InvalidInputError(
                    "An erasure cannot be declined. $ Stop it with `kovacs hold {usage}`.",
                    stored.usage[:8],
                    action=Action.OPEN_USAGE,
                    target=stored.usage,
                )
            petition = await self._erase_here(stored.usage, as_asked=True)
        else:
            seen = value_of(Petition, request.seen) if request.HasField("seen") else None
            stored = await asyncio.to_thread(self.recorder.proposals.decide, request.id, request.approve, seen)
            petition = await self.rights.pursue(stored)
            self.scheduler.nudge(stored.counterpart)
        return pb.AnswerPetitionResponse(petition=message_of(pb.Petition, petition))

    @needs(Scope.RIGHTS)
    async def WithdrawProposal(self, request: pb.WithdrawProposalRequest) -> pb.WithdrawProposalResponse:
        stored = await asyncio.to_thread(self.recorder.proposals.withdraw, request.id)
        return pb.WithdrawProposalResponse(petition=message_of(pb.Petition, await self.rights.tell(stored)))

    @needs(Scope.RIGHTS)
    async def WithdrawErasure(self, request: pb.WithdrawErasureRequest) -> pb.WithdrawErasureResponse:
        stored = await asyncio.to_thread(self.recorder.withdraw_erasure, request.id)
        return pb.WithdrawErasureResponse(petition=message_of(pb.Petition, await self.rights.tell(stored)))

    @needs(Scope.LOG)
    def GetStakes(self, request: pb.GetStakesRequest) -> pb.GetStakesResponse:
        return message_of(pb.GetStakesResponse, self.recorder.stakes(request.id))

    @needs(Scope.RIGHTS)
    async def SetHold(self, request: pb.SetHoldRequest) -> pb.SetHoldResponse:
        if withdrawn := await asyncio.to_thread(self.recorder.set_hold, request.id, request.hold):
            await self.rights.tell(withdrawn)
        return pb.SetHoldResponse()

    async def _erase_here(self, usage: str, *, as_asked: bool = False) -> Petition:
        petition = await asyncio.to_thread(self.recorder.erase_here, usage, as_asked=as_asked)
        if not petition.mine:
            self.scheduler.nudge(petition.counterpart)
        return petition
