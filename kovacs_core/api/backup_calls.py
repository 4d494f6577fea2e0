"""Backups, and the store's passphrase."""

import asyncio
import io
from collections.abc import AsyncIterator

from kovacs_core.api.calls import Calls
from kovacs_core.backup.archive import back_up, written_by
from kovacs_core.backup.contents import Contents
from kovacs_core.backup.sealing import BackupKey
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of


class BackupCalls(Calls):
    async def BackUp(self, request: pb.BackUpRequest, context: object) -> AsyncIterator[pb.BackUpResponse]:
        home, store = self._node.home, self._node.store
        key = await asyncio.to_thread(BackupKey.new, request.passphrase)
        replaced = io.BytesIO(request.replaces)
        if request.replaces and not await asyncio.to_thread(written_by, store, replaced, request.passphrase):
            raise StateError(
                Text(
                    "That file is a backup which this node did not write, or has another passphrase. "
                    "It may be the only copy of someone's keys. $ Choose another name, or replace it with --force."
                )
            )
        contents = await asyncio.to_thread(Contents, home, store)
        yield message_of(pb.BackUpResponse, left_out=contents.left_out)
        async for chunk in in_thread(back_up(home, store, key, contents)):
            yield pb.BackUpResponse(chunk=chunk)

    async def ScheduleBackups(self, request: pb.ScheduleBackupsRequest, context: object) -> pb.ScheduleBackupsResponse:
        plan = request.folder, request.passphrase, request.every_hours, request.keep
        return message_of(
            pb.ScheduleBackupsResponse, left_out=await asyncio.to_thread(self._node.backups.schedule, *plan)
        )

    async def GetBackupSchedule(
        self, request: pb.GetBackupScheduleRequest, context: object
    ) -> pb.GetBackupScheduleResponse:
        schedule = await asyncio.to_thread(self._node.backups.current)
        return pb.GetBackupScheduleResponse(schedule=message_of(pb.BackupSchedule, schedule) if schedule else None)

    async def SetPassphrase(self, request: pb.SetPassphraseRequest, context: object) -> pb.SetPassphraseResponse:
        await asyncio.to_thread(self._node.store.set_passphrase, self._node.home, request.current, request.passphrase)
        return pb.SetPassphraseResponse()
