"""What callers get from the council's own web server."""

import asyncio
import contextlib

import httpx
import pytest

from kovacs_core.node.council import record_server
from kovacs_core.node.council.record_server import RecordServer
from kovacs_core.plugin import gate
from kovacs_core.plugin.ports import free_port

TILE = bytes(range(96))


@pytest.fixture
async def port(tmp_path):
    folder = tmp_path / "record"
    (folder / "tile/0/000.p").mkdir(parents=True)
    (folder / "tile/0/000.p/3").write_bytes(TILE)
    (folder / "checkpoint").write_text("A checkpoint")
    for other in (folder / ".part", folder / "tile/notes", tmp_path / "private"):
        other.write_text("Not for callers")
    async with contextlib.aclosing(RecordServer(folder)) as server:
        await server.open(f"127.0.0.1:{(port := free_port())}")
        yield port


@pytest.fixture
async def client(port):
    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        yield client


async def answer_to(port, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(request)
        return await reader.read()
    return b""


@pytest.mark.parametrize(
    ("headers", "status", "content", "span"),
    [
        ({}, 200, TILE, None),
        ({"Range": "bytes=32-"}, 206, TILE[32:], "bytes 32-95/96"),
        ({"Range": "bytes=32-63"}, 206, TILE[32:64], "bytes 32-63/96"),
        ({"Range": "bytes=64-8191"}, 206, TILE[64:], "bytes 64-95/96"),
        ({"Range": "bytes=-32"}, 206, TILE[64:], "bytes 64-95/96"),
        ({"Range": "bytes=96-"}, 416, b"", "bytes */96"),
        ({"Range": "bytes=0-1,4-5"}, 200, TILE, None),
        ({"Range": "bytes=x"}, 200, TILE, None),
        ({"Range": f"bytes={'9' * 5000}-"}, 200, TILE, None),
        ({"Range": "bytes=32-", "If-Range": '"another"'}, 200, TILE, None),
    ],
)
async def test_a_caller_gets_the_bytes_that_it_asks_for(client, headers, status, content, span):
    answer = await client.get("/tile/0/000.p/3?again", headers=headers)
    assert (answer.status_code, answer.content, answer.headers.get("Content-Range")) == (status, content, span)


async def test_a_cache_must_ask_again_and_learns_when_a_tile_is_another_records(client, tmp_path):
    first = await client.head(path := "/tile/0/000.p/3")
    assert (first.headers["Cache-Control"], first.headers["Content-Length"], first.content) == ("no-cache", "96", b"")
    held = {"If-None-Match": first.headers["ETag"]}
    assert (await client.get(path, headers=held)).status_code == 304
    (tmp_path / "record/tile/0/000.p/3").write_bytes(TILE[::-1])
    assert (await client.get(path, headers=held)).content == TILE[::-1]
    missing = await client.get("/tile/0/000")
    assert (missing.status_code, missing.headers["Cache-Control"]) == (404, "no-cache")


@pytest.mark.parametrize(
    "path", ["/", "/.part", "/tile/notes", "/tile/0/000.p", "/../private", "/tile/../../private", "/%2e%2e/private"]
)
async def test_only_the_records_files_are_served(port, path):
    answer = await answer_to(port, f"GET {path} HTTP/1.0\r\n\r\n".encode())
    assert answer.startswith(b"HTTP/1.1 404")


async def test_anything_but_a_short_request_to_read_is_refused_and_nothing_is_logged(port, client, caplog):
    assert (await client.delete("/checkpoint")).status_code == 405
    for request in (
        b"\xff\0\r\n\r\n",
        b"GET /" + b"x" * 50_000,
        b"GET /checkpoint HTTP/1.0\r\nContent-Length: 1\r\n\r\nx",
    ):
        assert await answer_to(port, request) == b""
    assert (await client.get("/checkpoint")).text == "A checkpoint"
    assert caplog.records == []


async def test_silent_callers_make_room_for_others_and_are_dropped_in_the_end(port, client, monkeypatch):
    monkeypatch.setattr(gate, "MAX_CONNECTIONS_PER_ORIGIN", 3)
    silent = [await asyncio.open_connection("127.0.0.1", port) for _ in range(3)]
    assert (await client.get("/checkpoint")).status_code == 200
    with contextlib.suppress(ConnectionError):
        assert await silent[0][0].read() == b""
    monkeypatch.setattr(gate, "HANDSHAKE_SECONDS", 0.01)
    assert await answer_to(port, b"GET /check") == b""
    for _, writer in silent:
        writer.close()


@pytest.mark.unix
async def test_a_caller_that_does_not_read_its_answer_is_dropped(port, tmp_path, monkeypatch):
    monkeypatch.setattr(record_server, "ANSWER_SECONDS", 0.2)
    monkeypatch.setattr(gate.Visitor, "drop", lambda visitor: (visitor.writer.transport.abort(), dropped.set()))
    monkeypatch.setattr(gate, "_FAREWELL_SECONDS", 3600)
    (tmp_path / "record/profile").write_bytes(bytes(1 << 20))
    dropped, (_, writer) = asyncio.Event(), await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        writer.write(b"GET /profile HTTP/1.1\r\nHost: record\r\n\r\n" * 100)
        await dropped.wait()
