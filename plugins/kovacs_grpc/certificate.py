"""TLS certificates. They say nothing about people: the handshake signs their hash, and that authenticates them."""

import hashlib
import ssl
from dataclasses import dataclass

from kovacs_core.common.self_signed import SERVER_NAME
from kovacs_core.plugin.support.tcp import open_connection


@dataclass(frozen=True)
class Certificate:
    der: bytes

    @property
    def pem(self) -> bytes:
        return ssl.DER_cert_to_PEM_cert(self.der).encode()

    @property
    def binding(self) -> bytes:
        return b"tls:" + hashlib.sha256(self.der).digest()


async def fetch_certificate(host: str, port: int) -> tuple[Certificate, str]:
    """The server's certificate and IP address.

    gRPC cannot accept a certificate that it does not know, so a plain TLS handshake asks for it first.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.set_alpn_protocols(["h2"])
    _, writer = await open_connection(host, port, ssl=context, server_hostname=SERVER_NAME)
    try:
        der = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
        return Certificate(der), writer.get_extra_info("peername")[0]
    finally:
        writer.transport.abort()
