"""The API's listeners. They share nothing with a transport, so no peer can reach them."""

import contextlib
import secrets
from collections.abc import AsyncIterator

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from kovacs_core.api.guard import Guard
from kovacs_core.api.service import NodeService
from kovacs_core.home import Home
from kovacs_core.node.node import Node
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.files import write_private
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port
from kovacs_core.plugin.text import read_text
from kovacs_core.proto.node_pb2_grpc import add_NodeServiceServicer_to_server

_SERVICE = "kovacs.v1.NodeService"
_OPTIONS = (("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", 64 << 20))
_MIN_TOKEN_CHARS = 22


def _token(home: Home) -> str:
    path = home.folder / "api.token"
    if not path.exists():
        write_private(path, secrets.token_urlsafe(32).encode() + b"\n")
    token = read_text(path).strip()
    if len(token) < _MIN_TOKEN_CHARS:
        raise InvalidInputError(f"The token in {path} is short enough to guess. Delete the file to get a new one.")
    return token


@contextlib.asynccontextmanager
async def serve_api(node: Node) -> AsyncIterator[None]:
    socket = node.home.socket
    listeners: dict[str, str | None] = {}
    if address := node.profile.api.listen:
        require_free_port(*split_host_port(address), "api.listen")
        listeners[address] = _token(node.home)
    listeners[node.home.socket_target] = None
    socket.unlink(missing_ok=True)
    checks = health.aio.HealthServicer()
    await checks.set(_SERVICE, health_pb2.HealthCheckResponse.SERVING)
    async with contextlib.AsyncExitStack() as stack:
        for address, token in listeners.items():
            server = grpc.aio.server(interceptors=[Guard(token)], options=_OPTIONS)
            add_NodeServiceServicer_to_server(NodeService(node), server)
            health_pb2_grpc.add_HealthServicer_to_server(checks, server)
            reflection.enable_server_reflection((_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
            server.add_insecure_port(address)
            await server.start()
            stack.push_async_callback(server.stop, 0.5)
        socket.chmod(0o600)  # The umask has kept others out until now.
        yield
        await checks.enter_graceful_shutdown()
