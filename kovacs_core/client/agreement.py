"""The client's call for the works agreement."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.agreement import Agreement
from kovacs_core.proto import agreement_pb2 as pb
from kovacs_core.wire.messages import value_of


class AgreementClient:
    _connection: Connection

    def agreement(self) -> Agreement:
        """The end date, the purposes and the statistics that are in force. No peer is asked."""
        return value_of(Agreement, self._connection.call(self._connection.stub.GetAgreement, pb.GetAgreementRequest()))
