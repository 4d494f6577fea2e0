"""Serving the record's folder over HTTP. Nothing about a caller is kept."""

import asyncio
import contextlib
import hashlib
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path

import h11
from werkzeug.http import parse_etags, parse_range_header

from kovacs_core.common.operating_system import system
from kovacs_core.node.council.record_folder import CHECKPOINT, DELEGATION, PROFILE
from kovacs_core.plugin.gate import Gate, Visitor
from kovacs_core.plugin.options import split_host_port
from kovacs_core.tlog.tiles import Tile

ANSWER_SECONDS = 60
_MAX_REQUEST_BYTES = 8192
_MAX_FILE_BYTES = 16 << 20
_READS_AT_ONCE = 4
"""The node's other work needs the worker threads too."""


@dataclass(frozen=True)
class _Answer:
    status: HTTPStatus
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""


class RecordServer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._gate = Gate(self._serve)
        self._reading = asyncio.Semaphore(_READS_AT_ONCE)

    async def open(self, address: str) -> None:
        await self._gate.open(*split_host_port(address), "council.record_listen")

    async def aclose(self) -> None:
        await self._gate.close()

    async def _serve(self, visitor: Visitor) -> None:
        connection = h11.Connection(h11.SERVER, max_incomplete_event_size=_MAX_REQUEST_BYTES)
        visitor.writer.transport.set_write_buffer_limits(0)  # The gate drops what is not flushed.
        with contextlib.suppress(OSError, h11.ProtocolError):
            while isinstance(request := await _next_event(connection, visitor), h11.Request):
                if not isinstance(await _next_event(connection, visitor), h11.EndOfMessage):
                    return
                with visitor.carrying_channel():
                    visitor.has_channel = False  # A slow reader gets more time, but no place that is safe from others.
                    async with asyncio.timeout(ANSWER_SECONDS):
                        async with self._reading:
                            answer = await asyncio.to_thread(self._answer, request)
                        visitor.writer.write(_encoded(connection, request, answer))
                        await visitor.writer.drain()
                if connection.our_state is not h11.DONE:
                    return
                connection.start_next_cycle()

    def _answer(self, request: h11.Request) -> _Answer:
        if request.method not in (b"GET", b"HEAD"):
            return _Answer(HTTPStatus.METHOD_NOT_ALLOWED, {"Allow": "GET, HEAD"})
        name = request.target.decode("latin-1").partition("?")[0].removeprefix("/")
        try:
            if name not in (CHECKPOINT, DELEGATION, PROFILE):
                Tile.from_path(name)
            with open(system.open_to_read(self._folder / name), "rb") as file:
                content = file.read(_MAX_FILE_BYTES)
        except (ValueError, OSError):
            return _Answer(HTTPStatus.NOT_FOUND)
        asked = {key.decode(): value.decode("latin-1") for key, value in request.headers}
        tag = hashlib.sha256(content).hexdigest()[:32]
        kind = "text/plain; charset=utf-8" if name in (CHECKPOINT, PROFILE) else "application/octet-stream"
        headers = {"ETag": f'"{tag}"', "Accept-Ranges": "bytes", "Content-Type": kind}
        if parse_etags(asked.get("if-none-match")).contains_weak(tag):
            return _Answer(HTTPStatus.NOT_MODIFIED, headers)
        wanted = parse_range_header(asked.get("range"))
        is_one_range = wanted and wanted.units == "bytes" and len(wanted.ranges) == 1
        if not (wanted and is_one_range and asked.get("if-range", headers["ETag"]) == headers["ETag"]):
            return _Answer(HTTPStatus.OK, headers, content)
        if not (span := wanted.range_for_length(len(content))):
            return _Answer(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, {"Content-Range": f"bytes */{len(content)}"})
        headers["Content-Range"] = f"bytes {span[0]}-{span[1] - 1}/{len(content)}"
        return _Answer(HTTPStatus.PARTIAL_CONTENT, headers, content[span[0] : span[1]])


async def _next_event(connection: h11.Connection, visitor: Visitor) -> object:
    while (event := connection.next_event()) is h11.NEED_DATA:
        connection.receive_data(await visitor.reader.read(_MAX_REQUEST_BYTES))
    return event


def _encoded(connection: h11.Connection, request: h11.Request, answer: _Answer) -> bytes:
    # A cache must ask again even for a full tile: a record under a new origin has other hashes at the same paths.
    headers = answer.headers | {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
    if answer.status is not HTTPStatus.NOT_MODIFIED:
        headers["Content-Length"] = str(len(answer.body))
    head = h11.Response(status_code=answer.status, reason=answer.status.phrase, headers=list(headers.items()))
    body = [h11.Data(answer.body)] if answer.body and request.method != b"HEAD" else []
    events: list[h11.Event] = [head, *body, h11.EndOfMessage()]
    return b"".join(connection.send(event) or b"" for event in events)
