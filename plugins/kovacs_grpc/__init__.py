"""The `grpc` transport: one stream over TLS for each channel."""

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_transport() -> Registration:
    return Registration(
        summary="gRPC over TLS.",
        target="kovacs_grpc.transport:GrpcTransport",
        sandbox="kovacs_grpc.transport:Loopback",
    )
