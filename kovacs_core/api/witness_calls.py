"""The record that the council's node keeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.notice import Notice
from kovacs_core.node.council.desk import Desk
from kovacs_core.node.council.witness import Witness
from kovacs_core.proto import witness_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class WitnessCalls:
    witness: Witness
    desk: Desk
    notices: Callable[[], list[Notice]]

    @needs(Scope.LOG)
    def GetRecordStatus(self, request: pb.GetRecordStatusRequest) -> pb.GetRecordStatusResponse:
        record = self.witness.status(self.notices())
        record = replace(record, problems=(*self.desk.problems(), *record.problems))
        status = message_of(pb.GetRecordStatusResponse, record)
        for alarm in status.alarms:
            alarm.can_acknowledge |= self.desk.can_acknowledge(alarm.id)
        return status

    def AcknowledgeAlarm(self, request: pb.AcknowledgeAlarmRequest) -> pb.AcknowledgeAlarmResponse:
        if not self.desk.acknowledge(request.id):
            self.witness.acknowledge(request.id)
        return pb.AcknowledgeAlarmResponse()
