"""Backups, and the store's passphrase."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass

from kovacs_core.node.backups import Backups
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class BackupCalls:
    backups: Backups

    async def BackUp(self, request: pb.BackUpRequest) -> AsyncIterator[pb.BackUpResponse]:
        left_out, chunks = await asyncio.to_thread(self.backups.make, request.passphrase, request.replaces)
        yield message_of(pb.BackUpResponse, left_out=left_out)
        async for chunk in in_thread(chunks):
            yield pb.BackUpResponse(chunk=chunk)

    def ScheduleBackups(self, request: pb.ScheduleBackupsRequest) -> pb.ScheduleBackupsResponse:
        plan = request.folder, request.passphrase, request.every_hours, request.keep
        return message_of(pb.ScheduleBackupsResponse, left_out=self.backups.schedule(*plan))

    def GetBackupSchedule(self, request: pb.GetBackupScheduleRequest) -> pb.GetBackupScheduleResponse:
        return message_of(pb.GetBackupScheduleResponse, schedule=self.backups.current())

    def SetPassphrase(self, request: pb.SetPassphraseRequest) -> pb.SetPassphraseResponse:
        self.backups.set_passphrase(request.current, request.passphrase)
        return pb.SetPassphraseResponse()
