"""The API's listeners. They share nothing with a transport, so no peer can reach them."""

import contextlib
import secrets
import ssl
from collections.abc import AsyncIterator
from pathlib import Path
from typing import cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from kovacs_core.api.guard import Guard
from kovacs_core.api.service import NodeService
from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.common.self_signed import self_signed
from kovacs_core.node.node import Node
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port
from kovacs_core.plugin.text import read_text
from kovacs_core.proto.node_pb2_grpc import NodeServiceServicer, add_NodeServiceServicer_to_server
from kovacs_core.system.local_port import GRPC_OPTIONS, LocalPort

_SERVICE = "kovacs.v1.NodeService"
_OPTIONS = (("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", 64 << 20))
KEEP_ALIVE_MS = 30_000
"""Proxies and firewalls drop a silent connection. The node pings, so that clients in any language need not."""


def _tls(node: Node) -> grpc.ServerCredentials | None:
    settings = node.profile.api
    if not settings.tls_key:
        return None
    key, chain = (read_text(node.home.resolve(path)).encode() for path in (settings.tls_key, settings.tls_certificate))
    return grpc.ssl_server_credentials([(key, chain)])


def _listen(server: grpc.aio.Server, address: str, tls: grpc.ServerCredentials | None) -> int:
    try:
        return server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
    except RuntimeError:
        remedy = "Check that api.tls_key is the unencrypted key of api.tls_certificate." if tls else "Check api.listen."
        raise InvalidInputError(f"The API cannot listen on {address}. {remedy}") from None


@contextlib.asynccontextmanager
async def serve_api(node: Node) -> AsyncIterator[None]:
    checks = health.aio.HealthServicer()
    await checks.set(_SERVICE, health_pb2.HealthCheckResponse.SERVING)
    async with contextlib.AsyncExitStack() as stack:

        async def serve(
            address: str, tls: grpc.ServerCredentials | None, guard: Guard, *options: tuple[str, int]
        ) -> int:
            server = grpc.aio.server(interceptors=[guard], options=(*_OPTIONS, *options))
            add_NodeServiceServicer_to_server(cast(NodeServiceServicer, NodeService(node)), server)
            health_pb2_grpc.add_HealthServicer_to_server(checks, server)
            reflection.enable_server_reflection((_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
            port = _listen(server, address, tls)
            await server.start()
            stack.push_async_callback(server.stop, 0.5)
            return port

        if address := node.profile.api.listen:
            require_free_port(*split_host_port(address), "api.listen")
            pings = (("grpc.keepalive_time_ms", KEEP_ALIVE_MS), ("grpc.http2.max_pings_without_data", 0))
            await serve(address, _tls(node), Guard(node.tokens), *pings)
        if WINDOWS:
            token, (der, key) = secrets.token_urlsafe(32), self_signed()
            certificate = ssl.DER_cert_to_PEM_cert(der)
            tls = grpc.ssl_server_credentials([(key, certificate.encode())])
            port = await serve("127.0.0.1:0", tls, Guard(node.tokens, users_token=token), *GRPC_OPTIONS)
            LocalPort(f"127.0.0.1:{port}", token, certificate).write(node.home.socket)
            stack.callback(_remove, node.home.socket)
        else:
            node.home.socket.unlink(missing_ok=True)
            await serve(node.home.socket_target, None, Guard(node.tokens, open_to_all=True))
            system.make_private(node.home.socket)  # The umask has kept others out until now.
        yield
        await checks.enter_graceful_shutdown()


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # A client may be reading it.
        path.unlink()
