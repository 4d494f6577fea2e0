"""The works agreement that is in force."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.node.in_force import InForce
from kovacs_core.proto import agreement_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class AgreementCalls:
    in_force: InForce

    @needs()
    async def GetAgreement(self, request: pb.GetAgreementRequest) -> pb.GetAgreementResponse:
        return message_of(pb.GetAgreementResponse, self.in_force.agreement())
