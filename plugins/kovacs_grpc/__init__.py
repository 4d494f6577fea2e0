"""The `grpc` transport: one stream over TLS for each channel."""

from kovacs_core.plugin import Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.support.joinable import TRANSPORT

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_transport() -> Registration:
    return Registration(
        summary="gRPC over TLS.",
        target="kovacs_grpc.transport:GrpcTransport",
        sandbox="kovacs_grpc.transport:Loopback",
        options={**TRANSPORT, "listen": Joinable(Text("Your node listens for gRPC at {value}."), Role.LISTEN)},
    )
