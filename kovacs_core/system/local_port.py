"""Where the API listens on Windows, which has no Unix sockets for gRPC: the file `api.json` in the node's folder.

Every user of the machine can connect to a port, so a call needs the token. Every user can also listen on the port once
the node has stopped, so a client talks only to whoever has the certificate's key. Both are new at each start.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from kovacs_core.common.files import write_private
from kovacs_core.plugin.errors import StateError

VERSION = 1
GRPC_OPTIONS = (("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 256 * 1024))
"""A fixed window, which fits into the socket's buffer. Under Wine, gRPC aborts when a write does not."""


@dataclass(frozen=True)
class LocalPort:
    address: str
    token: str = field(repr=False)
    certificate: str

    def write(self, path: Path) -> None:
        write_private(path, json.dumps({"version": VERSION, **asdict(self)}, indent=1).encode())

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """None unless a node has written it."""
        try:
            content = json.loads(path.read_bytes())
            if content["version"] > VERSION:
                raise StateError("{path} was written by a newer Kovacs. | Update this one.", path)
            return cls(str(content["address"]), str(content["token"]), str(content["certificate"]))
        except (OSError, ValueError, TypeError, KeyError):
            return None
