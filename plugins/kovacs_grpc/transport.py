"""Listening and dialling."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote

import grpc
from pydantic import Field, field_validator

from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.options import Options, join_host_port, split_host_port
from kovacs_core.plugin.ports import free_port, reachable_hosts, require_free_port
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, Handler, Transport
from kovacs_grpc.certificate import SERVER_NAME, fetch_certificate, new_server_key
from kovacs_grpc.channel import DialledChannel, StreamChannel

SERVICE, METHOD = "kovacs.v1.Peer", "Converse"
_BOTH = (("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),)
_SERVER = (
    *_BOTH,
    ("grpc.so_reuseport", 0),  # Or two nodes would silently share a port.
    ("grpc.max_concurrent_streams", 1),
    ("grpc.server_handshake_timeout_ms", 10_000),
    ("grpc.max_connection_idle_ms", 10_000),
)
_CLIENT = (
    *_BOTH,
    ("grpc.ssl_target_name_override", SERVER_NAME),
    ("grpc.enable_http_proxy", 0),  # Or a proxy variable would redirect peers.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
)


class GrpcOptions(Options):
    listen: str = Field(
        "127.0.0.1:0", description="HOST:PORT. With port 0, a free one is picked and kept. 0.0.0.0 is every network."
    )
    advertise: tuple[str, ...] = Field((), description="The HOST:PORT addresses for your card, where they differ.")

    @field_validator("listen", "advertise")
    @classmethod
    def _addresses(cls, value: str | tuple[str, ...]) -> str | tuple[str, ...]:
        for address in [value] if isinstance(value, str) else value:
            split_host_port(address)
        return value


class GrpcTransport(Transport[GrpcOptions]):
    options_type = GrpcOptions

    def __init__(self, options: GrpcOptions, host: Host) -> None:
        super().__init__(options, host)
        self._host, self._port = split_host_port(options.listen)
        if not self._port:
            if host.storage.get("port") is None:
                host.storage.put("port", b"%d" % free_port(self._host))
            self._port = int(host.storage.get("port") or 0)
        self._server: grpc.aio.Server | None = None

    def addresses(self) -> Sequence[str]:
        return self.options.advertise or [join_host_port(host, self._port) for host in reachable_hosts(self._host)]

    async def listen(self, handler: Handler) -> None:
        require_free_port(self._host, self._port, "plugins.grpc.listen")
        key = new_server_key()

        async def converse(_: object, context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
            origin = unquote(context.peer()).partition(":")[2].rpartition(":")[0]
            channel = StreamChannel(context, key.certificate.binding, origin)
            try:
                await handler(channel)
            finally:
                await channel.close()

        methods: dict[str, Any] = {METHOD: grpc.stream_stream_rpc_method_handler(converse)}
        server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler(SERVICE, methods)], options=_SERVER)
        address = join_host_port(self._host, self._port)
        try:
            server.add_secure_port(address, grpc.ssl_server_credentials([(key.private_pem, key.certificate.pem)]))
        except RuntimeError:
            raise StateError(f"Cannot listen on {address}. Free that port, or change plugins.grpc.listen.") from None
        await server.start()
        self._server = server

    async def dial(self, address: str) -> Channel:
        try:
            host, port = split_host_port(address)
            certificate, host = await fetch_certificate(host, port)
        except (OSError, ValueError):
            raise UnavailableError("Nothing answers at that address.") from None
        # By its number: a card's address must not get to choose one of gRPC's resolvers, such as unix.
        target = f"{'ipv6' if ':' in host else 'ipv4'}:{join_host_port(host, port)}"
        connection = grpc.aio.secure_channel(target, grpc.ssl_channel_credentials(certificate.pem), _CLIENT)
        stream: Any = connection.stream_stream(f"/{SERVICE}/{METHOD}")()
        return DialledChannel(connection, stream, certificate.binding, host)

    async def stop(self) -> None:
        if self._server:
            await self._server.stop(0.2)


class Loopback(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        return [{"listen": "127.0.0.1:0", "advertise": []}]
