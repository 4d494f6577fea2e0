"""TLS certificates. They say nothing about people: the handshake signs their hash, and that authenticates them."""

import asyncio
import datetime
import hashlib
import ssl
from dataclasses import dataclass, field

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

SERVER_NAME = "kovacs.invalid"


@dataclass(frozen=True)
class Certificate:
    der: bytes

    @property
    def pem(self) -> bytes:
        return ssl.DER_cert_to_PEM_cert(self.der).encode()

    @property
    def binding(self) -> bytes:
        return b"tls:" + hashlib.sha256(self.der).digest()


@dataclass(frozen=True)
class ServerKey:
    certificate: Certificate
    private_pem: bytes = field(repr=False)


def new_server_key() -> ServerKey:
    """Made at each start, and never stored."""
    key = ec.generate_private_key(ec.SECP256R1())  # gRPC does not take Ed25519 certificates.
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, SERVER_NAME)])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
        .not_valid_after(datetime.datetime(9999, 12, 31, tzinfo=datetime.UTC))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(SERVER_NAME)]), critical=False)
        # Dialers pin it as their only root. If it could issue others, its hash would not name the channel's key.
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return ServerKey(Certificate(certificate.public_bytes(serialization.Encoding.DER)), private)


async def fetch_certificate(host: str, port: int) -> tuple[Certificate, str]:
    """The server's certificate and IP address.

    gRPC cannot accept a certificate that it does not know, so a plain TLS handshake asks for it first.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.set_alpn_protocols(["h2"])
    _, writer = await asyncio.open_connection(host, port, ssl=context, server_hostname=SERVER_NAME)
    try:
        der = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
        return Certificate(der), writer.get_extra_info("peername")[0]
    finally:
        writer.transport.abort()
