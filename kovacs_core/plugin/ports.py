"""Finding and checking where to listen."""

import atexit
import errno
import ipaddress
import secrets
import socket
import sys
from collections import deque

import ifaddr

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.host import Storage
from kovacs_core.plugin.options import join_host_port
from kovacs_core.plugin.wording import Text

WILDCARDS = ("0.0.0.0", "::")  # noqa: S104
_MAX_CLAIMS = 256
_claims: deque[socket.socket] = deque()


@atexit.register
def _close_claims() -> None:
    for claim in _claims:
        claim.close()


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server(
        (host, port), family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6()
    )


def bind_or_explain(host: str, port: int, setting: str) -> socket.socket:
    try:
        return _bind(host, port)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0].lower()
        reason = Text("address already in use") if error.errno == errno.EADDRINUSE else reason
        cause = Text("Cannot listen on {port}: {reason}.", join_host_port(host, port), reason)
        raise StateError("{cause} $ Free that port, or change {setting}.", cause, setting) from None


def require_free_port(host: str, port: int, setting: str) -> None:
    bind_or_explain(host, port, setting).close()


def free_port(host: str = "127.0.0.1") -> int:
    """A port below the range of outgoing connections, which could otherwise take it while its server is down."""
    for _ in range(100):
        port = 10_000 + secrets.randbelow(22_000)
        try:
            _bind(host, port).close()
        except OSError:
            continue
        if _claim(port):
            return port
    raise StateError("Found no free port on {host}. | Check that it is an address of this machine.", host)


def _claim(port: int) -> bool:
    """A port is bound only when its server starts. Until then, this keeps others who set up nodes from choosing it.

    The claim is a name in Linux's abstract namespace of sockets, so it ends with this process and blocks no bind.
    """
    if sys.platform == "linux":
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0kovacs-port-{port}")
        except OSError as error:
            claim.close()
            return error.errno != errno.EADDRINUSE
        _claims.append(claim)
        if len(_claims) > _MAX_CLAIMS:
            _claims.popleft().close()
    return True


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
