"""Listening and dialling."""

import contextlib
import ssl
from collections.abc import Mapping, Sequence
from typing import Any

import grpc
from pydantic import Field, field_validator

from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.common.self_signed import SERVER_NAME, self_signed
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.gate import Gate
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.options import Options, join_host_port, split_host_port
from kovacs_core.plugin.ports import kept_port, origin_of, reachable_hosts
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.support.mdns import Mdns
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, ChannelClosedError, Handler, Transport
from kovacs_core.plugin.wording import Text
from kovacs_grpc.certificate import Certificate, fetch_certificate
from kovacs_grpc.channel import DialledChannel, StreamChannel
from kovacs_grpc.forwarder import OverLoopback, OverUnixSocket

SERVICE, METHOD = "kovacs.v1.Peer", "Converse"
_REMEMBERED = 1000
_BOTH = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # No compression, or a small message could be a huge one.
    ("grpc.compression_enabled_algorithms_bitset", 1),
    ("grpc.per_message_decompression", 0),
    # A fixed window. gRPC would otherwise let a fast sender fill ever more memory.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 1024 * 1024),
    ("grpc.http2.max_frame_size", 512 * 1024),
)
_SERVER = (*_BOTH, ("grpc.max_concurrent_streams", 1))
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
    peers: tuple[str, ...] = Field((), description="The HOST:PORT addresses at which to look for other nodes.")
    mdns: bool = Field(False, description="Announce this node on its subnets, and look for others there.")

    @field_validator("listen", "advertise", "peers")
    @classmethod
    def _addresses(cls, value: str | tuple[str, ...]) -> str | tuple[str, ...]:
        for address in [value] if isinstance(value, str) else value:
            split_host_port(address)
        return value


class GrpcTransport(Transport[GrpcOptions]):
    options_type = GrpcOptions

    def __init__(self, options: GrpcOptions, host: Host) -> None:
        super().__init__(options, host)
        self._host, port = split_host_port(options.listen)
        self._port = port or kept_port(self._host, host.storage)
        self._mdns = Mdns(host, "grpc")
        self._met: dict[str, tuple[Certificate, str]] = {}
        """Saves a TLS handshake. A certificate that is outdated costs one failed dial, and is then forgotten."""
        self._cleanup = contextlib.AsyncExitStack()

    def addresses(self) -> Sequence[str]:
        return self.options.advertise or [join_host_port(host, self._port) for host in reachable_hosts(self._host)]

    async def listen(self, handler: Handler) -> None:
        der, private_pem = self_signed()  # Made at each start, and never stored.
        certificate = Certificate(der)
        forwarder = OverLoopback() if WINDOWS else OverUnixSocket()
        self._cleanup.callback(forwarder.close)

        async def converse(_: object, context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
            if visitor := forwarder.claim(context.peer()):
                channel = StreamChannel(context, certificate.binding, visitor.origin)
                try:
                    with visitor.carrying_channel():
                        await handler(channel)
                finally:
                    await channel.close()

        methods: dict[str, Any] = {METHOD: grpc.stream_stream_rpc_method_handler(converse)}
        server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler(SERVICE, methods)], options=_SERVER)
        credentials = grpc.ssl_server_credentials([(private_pem, certificate.pem)])
        forwarder.port = server.add_secure_port(forwarder.target, credentials)
        await server.start()
        gate = Gate(forwarder.serve)
        self._cleanup.push_async_callback(gate.close)
        self._cleanup.push_async_callback(server.stop, 0.2)
        bound = await gate.open(self._host, self._port, "plugins.grpc.listen")
        if self.options.mdns:
            await self._mdns.start(bound, self._port)

    async def discover(self) -> Sequence[str]:
        return list(dict.fromkeys([*self.options.peers, *(join_host_port(*found) for found in self._mdns.found())]))

    async def dial(self, address: str) -> Channel:
        try:
            host, port = split_host_port(address)
            met = self._met.pop(address, None)
            certificate, host = met or await fetch_certificate(host, port)
        except (ConnectionResetError, BrokenPipeError, ssl.SSLError):
            raise ChannelClosedError(Text("The peer has closed the connection.")) from None
        except (OSError, ValueError):
            raise UnavailableError(Text("Nothing answers at that address.")) from None
        # By its number: a card's address must not get to choose one of gRPC's resolvers, such as unix.
        target = f"{'ipv6' if ':' in host else 'ipv4'}:{join_host_port(host, port)}"
        connection = grpc.aio.secure_channel(target, grpc.ssl_channel_credentials(certificate.pem), _CLIENT)
        stream: Any = connection.stream_stream(f"/{SERVICE}/{METHOD}")()

        def answered() -> None:
            self._met[address] = certificate, host
            if len(self._met) > _REMEMBERED:
                del self._met[next(iter(self._met))]

        return DialledChannel(connection, stream, certificate.binding, origin_of(host), answered)

    async def stop(self) -> None:
        await self._cleanup.aclose()


class Loopback(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        return [{"listen": "127.0.0.1:0", "advertise": [], "peers": [], "mdns": False}]
