import asyncio
import contextlib
import socket

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.ports import free_port
from kovacs_core.plugin.support.tcp import open_connection


@contextlib.contextmanager
def silent_port():
    """Linux drops what comes for a listener whose queue is full."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, socket.create_connection(full.getsockname()):
        yield full.getsockname()[1]


def connect_to_a_name_with(ports, monkeypatch):
    """On a node's own event loop. Return the port that answered, and whether small writes leave at once."""

    async def resolve(_, host, port, **__):
        found = ports if host == "relay.invalid" else [port]
        return [(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, "", ("127.0.0.1", each)) for each in found]

    async def connect():
        monkeypatch.setattr(type(asyncio.get_running_loop()), "getaddrinfo", resolve)
        async with asyncio.timeout(60):
            _, writer = await open_connection("relay.invalid", 7402)
        with contextlib.closing(writer):
            at_once = writer.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
            return writer.get_extra_info("peername")[1], bool(at_once)

    return system.run_event_loop(connect())


@pytest.mark.unix
def test_a_silent_address_does_not_keep_a_node_from_the_next(monkeypatch):
    with silent_port() as silent, socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        assert connect_to_a_name_with([silent, port], monkeypatch) == (port, True)


def test_a_name_none_of_whose_addresses_answers_is_an_os_error(monkeypatch):
    with pytest.raises(OSError, match=r"(?i)refused|failed") as raised:
        connect_to_a_name_with([free_port(), free_port()], monkeypatch)
    assert not isinstance(raised.value, TimeoutError)
