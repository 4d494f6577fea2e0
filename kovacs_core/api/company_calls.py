"""The company that the node has joined, and signing in there."""

import asyncio
from collections.abc import AsyncIterator

from kovacs_core.api.calls import Calls
from kovacs_core.node.plugins.signing_in import sign_in
from kovacs_core.proto import company_pb2 as pb
from kovacs_core.wire.messages import message_of


class CompanyCalls(Calls):
    async def GetCompany(self, request: pb.GetCompanyRequest, context: object) -> pb.GetCompanyResponse:
        return pb.GetCompanyResponse(company=await self._company())

    async def UpdateCompany(self, request: pb.UpdateCompanyRequest, context: object) -> pb.UpdateCompanyResponse:
        await asyncio.to_thread(self._node.membership.update, request.file)
        return pb.UpdateCompanyResponse(company=await self._company())

    async def AnswerProfileUpdate(
        self, request: pb.AnswerProfileUpdateRequest, context: object
    ) -> pb.AnswerProfileUpdateResponse:
        node = self._node
        await asyncio.to_thread(
            node.membership.answer, request.id, agree=request.agree, running=node.lifetime.is_online
        )
        return pb.AnswerProfileUpdateResponse(company=await self._company())

    async def SignIn(self, request: pb.SignInRequest, context: object) -> AsyncIterator[pb.SignInResponse]:
        async for url in sign_in(self._node.plugins, request.scheme):
            yield pb.SignInResponse(url=url)

    async def _company(self) -> pb.CompanyProfile | None:
        if (company := await asyncio.to_thread(self._node.membership.company)) is None:
            return None
        message = message_of(pb.CompanyProfile, company)
        message.restarting &= self._node.lifetime.is_online
        return message
