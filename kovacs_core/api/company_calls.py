"""The company that the node has joined, and signing in there."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.node.membership import Membership
from kovacs_core.node.plugins.credentials import Credentials
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.proto import company_pb2 as pb
from kovacs_core.protocol.roster import is_roster_file
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class CompanyCalls:
    membership: Membership
    credentials: Credentials
    lifetime: Lifetime
    rosters: Rosters

    @needs(Scope.LOG)
    def GetCompany(self, request: pb.GetCompanyRequest) -> pb.GetCompanyResponse:
        return pb.GetCompanyResponse(company=self._company())

    def UpdateCompany(self, request: pb.UpdateCompanyRequest) -> pb.UpdateCompanyResponse:
        if request.confirm_council:
            self.membership.confirm_council(request.confirm_council)
        elif is_roster_file(request.file):
            self.rosters.take_file(request.file)
        else:
            self.membership.update(request.file)
        return pb.UpdateCompanyResponse(company=self._company())

    def AnswerProfileUpdate(self, request: pb.AnswerProfileUpdateRequest) -> pb.AnswerProfileUpdateResponse:
        self.membership.answer(request.id, agree=request.agree, running=self.lifetime.is_online)
        return pb.AnswerProfileUpdateResponse(company=self._company())

    async def SignIn(self, request: pb.SignInRequest) -> AsyncIterator[pb.SignInResponse]:
        async for url in self.credentials.sign_in(request.scheme):
            yield pb.SignInResponse(url=url)

    def _company(self) -> pb.CompanyProfile | None:
        if (company := self.membership.company()) is None:
            return None
        message = message_of(pb.CompanyProfile, company)
        message.restarting &= self.lifetime.is_online
        return message
