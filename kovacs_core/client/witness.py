"""The client's calls for the record that the council's node keeps."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.witness import RecordStatus
from kovacs_core.proto import witness_pb2 as pb
from kovacs_core.wire.messages import value_of


class WitnessClient:
    _connection: Connection

    def record_status(self) -> RecordStatus:
        """On the council's node: its record of the ledger's entries, and its alarms."""
        response = self._connection.call(self._connection.stub.GetRecordStatus, pb.GetRecordStatusRequest())
        return value_of(RecordStatus, response)

    def acknowledge_alarm(self, alarm_id: str) -> None:
        """End one of the alarms that `record_status` returned."""
        self._connection.call(self._connection.stub.AcknowledgeAlarm, pb.AcknowledgeAlarmRequest(id=alarm_id))
