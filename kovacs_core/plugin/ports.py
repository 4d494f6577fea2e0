"""Listening on a TCP port: where, and whom to let in."""

import asyncio
import contextlib
import ipaddress
import secrets
import socket
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

import ifaddr

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.host import Storage
from kovacs_core.plugin.options import join_host_port

WILDCARDS = ("0.0.0.0", "::")  # noqa: S104
MAX_CONNECTIONS = 256
MAX_CONNECTIONS_PER_ORIGIN = 128
"""More than the strangers whom the core holds, so that those cannot use up an origin's share."""
HANDSHAKE_SECONDS = 10.0
_FAREWELL_SECONDS = 2


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server(
        (host, port), family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6()
    )


def _bind_or_explain(host: str, port: int, setting: str) -> socket.socket:
    try:
        return _bind(host, port)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0].lower()
        raise StateError(
            f"Cannot listen on {join_host_port(host, port)}: {reason}. Free that port, or change {setting}."
        ) from None


def require_free_port(host: str, port: int, setting: str) -> None:
    _bind_or_explain(host, port, setting).close()


def free_port(host: str = "127.0.0.1") -> int:
    """A port below the range of outgoing connections, which could otherwise take it while its server is down."""
    for _ in range(100):
        port = 10_000 + secrets.randbelow(22_000)
        try:
            _bind(host, port).close()
        except OSError:
            continue
        return port
    raise StateError(f"Found no free port on {host}. Check that it is an address of this machine.")


def kept_port(host: str, storage: Storage) -> int:
    """A free port the first time, and the same one from then on, so that contact cards stay true."""
    if storage.get("port") is None:
        storage.put("port", b"%d" % free_port(host))
    return int(storage.get("port") or 0)


def interfaces(host: str) -> list[ipaddress.IPv4Interface]:
    """The IPv4 addresses, with their subnets, at which a socket that is bound to the address `host` listens now."""
    found = [
        ipaddress.IPv4Interface((ip.ip, ip.network_prefix))
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
        if isinstance(ip.ip, str)
    ]
    if host in WILDCARDS:
        return [each for each in found if not each.ip.is_loopback] or found[:1]
    return [each for each in found if str(each.ip) == host]


def reachable_hosts(host: str) -> list[str]:
    """Where others reach a socket that is bound to `host`: for a wildcard, at this machine's IPv4 addresses."""
    if host not in WILDCARDS:
        return [host]
    return [str(each.ip) for each in interfaces(host)] or ["127.0.0.1"]


def origin_of(host: str) -> str:
    """What limits count by. One IPv6 machine can pick any address in its /64."""
    address = ipaddress.ip_address(host.partition("%")[0])
    if isinstance(address, ipaddress.IPv4Address):
        return str(address)
    return str(address.ipv4_mapped or ipaddress.IPv6Network((address, 64), strict=False))


class Visitor:
    """An incoming connection. Unless it carries a channel, its time is short, and a newcomer may take its place."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, origin: str) -> None:
        self.reader = reader
        self.writer = writer
        self.origin = origin
        self.has_channel = False
        self._timer = asyncio.get_running_loop().call_later(HANDSHAKE_SECONDS, self.drop)

    @contextlib.contextmanager
    def carrying_channel(self) -> Iterator[None]:
        """For as long as the core has the channel, since the core then sets the limits."""
        self._timer.cancel()
        self.has_channel = True
        try:
            yield
        finally:
            self.has_channel = False
            self._timer = asyncio.get_running_loop().call_later(_FAREWELL_SECONDS, self.drop)

    def drop(self) -> None:
        self._timer.cancel()
        self.writer.transport.abort()


class Gate:
    """A TCP listener with limits on connections and on the time for their handshakes.

    `serve` must return once its connection is gone. What it has not flushed by then is dropped.
    """

    def __init__(self, serve: Callable[[Visitor], Coroutine[Any, Any, None]]) -> None:
        self._serve = serve
        self._server: asyncio.Server | None = None
        self._visitors: dict[Visitor, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def open(self, host: str, port: int, setting: str) -> str:
        """Listen, and return the IP address that `host` stood for."""
        listener = await asyncio.to_thread(_bind_or_explain, host, port, setting)
        self._server = await asyncio.start_server(self._arrive, sock=listener)
        return str(listener.getsockname()[0])

    async def close(self) -> None:
        if self._server:
            self._server.close()
        for visitor in list(self._visitors):
            self._evict(visitor)
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _arrive(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            # asyncio leaves Nagle's algorithm on for a socket that it did not make, and that costs 40 ms a message.
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            origin = origin_of(writer.get_extra_info("socket").getpeername()[0])
        except OSError:
            origin = ""
        if not origin or not self._make_room(origin):
            writer.transport.abort()
            return
        visitor = Visitor(reader, writer, origin)
        self._visitors[visitor] = task = asyncio.create_task(self._serve(visitor))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: self._evict(visitor))

    def _make_room(self, origin: str) -> bool:
        """The oldest from the busiest origin goes. Turning the newest away would let silence lock everyone out."""
        rivals = [visitor for visitor in self._visitors if visitor.origin == origin]
        if len(rivals) < MAX_CONNECTIONS_PER_ORIGIN:
            if len(self._visitors) < MAX_CONNECTIONS:
                return True
            rivals = list(self._visitors)
        idle = [visitor for visitor in rivals if not visitor.has_channel]
        if idle:
            crowds = Counter(visitor.origin for visitor in idle)
            self._evict(max(idle, key=lambda visitor: crowds[visitor.origin]))
        return bool(idle)

    def _evict(self, visitor: Visitor) -> None:
        visitor.drop()
        if task := self._visitors.pop(visitor, None):
            task.cancel()
