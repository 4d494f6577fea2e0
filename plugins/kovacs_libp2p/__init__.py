"""The `libp2p` transport: one TCP connection, secured by Noise, for each channel."""

from kovacs_core.plugin import Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.support.joinable import TRANSPORT

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_transport() -> Registration:
    return Registration(
        summary="libp2p over TCP, with Noise and yamux. It can reach nodes behind NAT through a relay.",
        target="kovacs_libp2p.transport:Libp2pTransport",
        requires=("libp2p", "base58"),
        extra="libp2p",
        sandbox="kovacs_libp2p.transport:Loopback",
        options={
            **TRANSPORT,
            "listen": Joinable(Text("Your node listens for libp2p at {value}."), Role.LISTEN),
            "relays": Joinable(role=Role.RELAYS),
        },
    )
