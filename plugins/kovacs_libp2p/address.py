"""The multiaddresses that this transport dials: TCP, and nothing that would involve a third party."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from kovacs_core.plugin.options import split_host_port

_MULTIADDRESS = re.compile(r"/(?:ip4|ip6|dns|dns4|dns6)/([^/]+)/tcp/([^/]+)(?:/p2p/([1-9A-HJ-NP-Za-km-z]{32,64}))?")
_HOST = re.compile(r"[\w.:%-]{1,253}")


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    peer_id: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a multiaddress, or HOST:PORT. Raise ValueError, as a validator does."""
        peer_id = None
        if match := _MULTIADDRESS.fullmatch(text):
            text, peer_id = f"{match[1]}:{match[2]}", match[3]
        try:
            host, port = split_host_port(text)
        except ValueError:
            host = ""
        if not _HOST.fullmatch(host):
            raise ValueError("write it as HOST:PORT, or as /ip4/HOST/tcp/PORT with an optional /p2p/PEER_ID")
        return cls(host, port, peer_id)

    def __str__(self) -> str:
        try:
            kind = f"ip{ipaddress.ip_address(self.host).version}"
        except ValueError:
            kind = "dns"
        return f"/{kind}/{self.host}/tcp/{self.port}" + (f"/p2p/{self.peer_id}" if self.peer_id else "")
