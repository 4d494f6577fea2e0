"""Finding and checking where to listen."""

import secrets
import socket

import ifaddr

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.options import join_host_port


def _bind(host: str, port: int) -> None:
    socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()


def require_free_port(host: str, port: int, setting: str) -> None:
    try:
        _bind(host, port)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0].lower()
        raise StateError(
            f"Cannot listen on {join_host_port(host, port)}: {reason}. Free that port, or change {setting}."
        ) from None


def free_port(host: str = "127.0.0.1") -> int:
    """A port below the range of outgoing connections, which could otherwise take it while its server is down."""
    for _ in range(100):
        port = 10_000 + secrets.randbelow(22_000)
        try:
            _bind(host, port)
        except OSError:
            continue
        return port
    raise StateError(f"Found no free port on {host}. Check that it is an address of this machine.")


def reachable_hosts(host: str) -> list[str]:
    """Where others reach a socket that is bound to `host`: for a wildcard, at this machine's IPv4 addresses."""
    if host not in ("0.0.0.0", "::"):  # noqa: S104
        return [host]
    found = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)]
    return [address for address in found if not address.startswith("127.")] or ["127.0.0.1"]
