"""The log of usages."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from kovacs_core.api.calls import Calls, choice
from kovacs_core.export.log import export
from kovacs_core.model.usage import ExportFormat
from kovacs_core.node.runtime.tasks import in_thread
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.store.summary import summarize
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.usages import filter_of, usage_message

_DEFAULT_PAGE = 100
_MAX_PAGE = 500
_MAX_PERIODS = 400
_MAX_PAGE_BYTES = 3 << 20  # Clients accept 4 MiB unless told otherwise.


def _position(token: str, what: str) -> int:
    if not (token.isascii() and token.isdigit() and len(token) < 19):
        raise InvalidInputError("That is no {what} of this node. | Use one that it handed out.", what)
    return int(token)


class LogCalls(Calls):
    async def ListUsages(self, request: pb.ListUsagesRequest, context: object) -> pb.ListUsagesResponse:
        return await asyncio.to_thread(self._page, request)

    async def GetUsage(self, request: pb.GetUsageRequest, context: object) -> pb.GetUsageResponse:
        return pb.GetUsageResponse(usage=usage_message(await asyncio.to_thread(self._node.store.log.get, request.id)))

    async def WatchUsages(
        self, request: pb.WatchUsagesRequest, context: object
    ) -> AsyncIterator[pb.WatchUsagesResponse]:
        wanted = filter_of(request.filter)
        newest = await asyncio.to_thread(self._node.store.log.revision)
        start = _position(request.cursor, "cursor") if request.cursor else newest
        if start > newest:
            raise InvalidInputError(Text("That cursor lies ahead of this node's log. | Start again from the cursor 0."))
        yield pb.WatchUsagesResponse(cursor=str(start))
        async with contextlib.aclosing(self._node.feed.follow(wanted, start)) as changes:
            async for cursor, usage in changes:
                if isinstance(usage, str):
                    yield pb.WatchUsagesResponse(erased_id=usage, cursor=str(cursor))
                else:
                    yield pb.WatchUsagesResponse(usage=usage_message(usage), cursor=str(cursor))

    async def SummarizeUsages(self, request: pb.SummarizeUsagesRequest, context: object) -> pb.SummarizeUsagesResponse:
        starts = [start.seconds * 1000.0 + start.nanos // 1_000_000 for start in request.periods]
        if not 0 < len(starts) <= _MAX_PERIODS or starts != sorted(starts):
            raise InvalidInputError("Give 1 to {most} periods, in ascending order.", _MAX_PERIODS)
        summary = await asyncio.to_thread(summarize, self._node.store.database, starts)
        return message_of(pb.SummarizeUsagesResponse, summary)

    async def ExportLog(self, request: pb.ExportLogRequest, context: object) -> AsyncIterator[pb.ExportLogResponse]:
        wanted, node = filter_of(request.filter), self._node
        form = choice(ExportFormat, request.format, "format") if request.format else ExportFormat.JSON
        usages = node.store.log.all(wanted)
        async for chunk in in_thread(export(form, node.profile.node.id, usages, wanted, request.language)):
            yield pb.ExportLogResponse(chunk=chunk)

    def _page(self, request: pb.ListUsagesRequest) -> pb.ListUsagesResponse:
        size = min(request.page_size or _DEFAULT_PAGE, _MAX_PAGE)
        before = _position(request.page_token, "page token") if request.page_token else None
        rows = self._node.store.log.page(filter_of(request.filter), size + 1, before)
        messages = [usage_message(usage) for _, usage in rows[:size]]
        page = pb.ListUsagesResponse(usages=messages)
        while page.ByteSize() > _MAX_PAGE_BYTES:
            del page.usages[len(page.usages) // 2 :]
        if len(page.usages) < len(rows):
            page.next_page_token = str(rows[len(page.usages) - 1][0])
        return page
