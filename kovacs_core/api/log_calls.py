"""The log of usages."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace

from kovacs_core.api.calls import choice
from kovacs_core.api.scopes import needs
from kovacs_core.export.log import export
from kovacs_core.model.access import Scope
from kovacs_core.model.usage import ExportFormat, UsageFilter
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.node.usage_log import Position, UsageLog
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.datasets import normal_name
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.usages import usage_message

_DEFAULT_PAGE = 100
_MAX_PAGE = 500
_MAX_PERIODS = 400
_MAX_PAGE_BYTES = 3 << 20  # Clients accept 4 MiB unless told otherwise.


def _filter_of(message: pb.UsageFilter) -> UsageFilter:
    wanted = value_of(UsageFilter, message)
    return replace(
        wanted,
        counterpart=wanted.counterpart and person_id(wanted.counterpart),
        purpose=normal_name(wanted.purpose) or wanted.purpose,  # Spaces alone match nothing, and not everything.
        statistic=normal_name(wanted.statistic) or wanted.statistic,
    )


def _number(token: str, what: str) -> int:
    if not (token.isascii() and token.isdigit() and len(token) < 19):
        raise InvalidInputError("That is no {what} of this node. | Use one that it handed out.", what)
    return int(token)


@dataclass(frozen=True)
class LogCalls:
    profile: Profile
    log: UsageLog

    @needs(Scope.LOG)
    def ListUsages(self, request: pb.ListUsagesRequest) -> pb.ListUsagesResponse:
        size = min(request.page_size or _DEFAULT_PAGE, _MAX_PAGE)
        time_ms, _, seq = request.page_token.partition("-")
        before = Position(_number(time_ms, "page token"), _number(seq, "page token")) if request.page_token else None
        wanted = _filter_of(request.filter)
        rows = self.log.page(wanted, size + 1, before)
        messages = [usage_message(usage) for _, usage in rows[:size]]
        page = pb.ListUsagesResponse(usages=messages)
        while page.ByteSize() > _MAX_PAGE_BYTES:
            del page.usages[len(page.usages) // 2 :]
        if len(page.usages) < len(rows):
            page.next_page_token = "-".join(map(str, rows[len(page.usages) - 1][0]))
        if request.with_total:
            page.total = self.log.count(wanted) if before or len(rows) > size else len(rows)
        return page

    @needs(Scope.LOG)
    def GetUsage(self, request: pb.GetUsageRequest) -> pb.GetUsageResponse:
        return pb.GetUsageResponse(usage=usage_message(self.log.get(request.id)))

    @needs(Scope.LOG)
    async def WatchUsages(self, request: pb.WatchUsagesRequest) -> AsyncIterator[pb.WatchUsagesResponse]:
        wanted = _filter_of(request.filter)
        newest = await asyncio.to_thread(self.log.revision)
        start = _number(request.cursor, "cursor") if request.cursor else newest
        if start > newest:
            raise InvalidInputError(Text("That cursor lies ahead of this node's log. | Start again from the cursor 0."))
        yield pb.WatchUsagesResponse(cursor=str(start))
        async with contextlib.aclosing(self.log.follow(wanted, start)) as changes:
            async for cursor, usage in changes:
                if isinstance(usage, str):
                    yield pb.WatchUsagesResponse(erased_id=usage, cursor=str(cursor))
                else:
                    yield pb.WatchUsagesResponse(usage=usage_message(usage), cursor=str(cursor))

    @needs(Scope.LOG)
    def SummarizeUsages(self, request: pb.SummarizeUsagesRequest) -> pb.SummarizeUsagesResponse:
        starts = [start.seconds * 1000.0 + start.nanos // 1_000_000 for start in request.periods]
        if not 0 < len(starts) <= _MAX_PERIODS or starts != sorted(starts):
            raise InvalidInputError("Give 1 to {most} periods, in ascending order.", _MAX_PERIODS)
        return message_of(pb.SummarizeUsagesResponse, self.log.summary(starts))

    @needs(Scope.LOG)
    async def ExportLog(self, request: pb.ExportLogRequest) -> AsyncIterator[pb.ExportLogResponse]:
        wanted = _filter_of(request.filter)
        form = choice(ExportFormat, request.format, "format") if request.format else ExportFormat.JSON
        usages, titles = self.log.all(wanted), self.log.titles.now()
        chunks = export(form, self.profile.node.id, usages, wanted, request.language, titles)
        async for chunk in in_thread(chunks):
            yield pb.ExportLogResponse(chunk=chunk)
