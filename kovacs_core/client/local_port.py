"""Calling a node on Windows, where its port, token and certificate change at each start."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import grpc

from kovacs_core.common.self_signed import SERVER_NAME
from kovacs_core.proto.node_pb2_grpc import NodeServiceStub
from kovacs_core.system.local_port import GRPC_OPTIONS, LocalPort


class LocalPortStub:
    """Has the methods of `NodeServiceStub`, and looks where the node is before each call."""

    def __init__(self, file: Path, options: Sequence[tuple[str, Any]], node_is_down: Callable[[], Exception]) -> None:
        self._file = file
        self._options = (*options, *GRPC_OPTIONS, ("grpc.ssl_target_name_override", SERVER_NAME))
        self._node_is_down = node_is_down
        self._channels: dict[LocalPort, tuple[grpc.Channel, NodeServiceStub]] = {}
        self._lock = threading.Lock()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(request: Any, *, metadata: tuple[tuple[str, str], ...] = ()) -> Any:
            if (port := LocalPort.read(self._file)) is None:
                raise self._node_is_down()
            with self._lock:
                if port not in self._channels:
                    pinned = grpc.ssl_channel_credentials(port.certificate.encode())
                    channel = grpc.secure_channel(port.address, pinned, self._options)
                    self._channels[port] = channel, NodeServiceStub(channel)
                method = getattr(self._channels[port][1], name)
            return method(request, metadata=metadata or (("authorization", f"Bearer {port.token}"),))

        return call

    def close(self) -> None:
        with self._lock:
            for channel, _ in self._channels.values():
                channel.close()
