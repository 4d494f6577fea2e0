"""A TLS certificate that its clients pin, so that no authority has to sign it."""

import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from kovacs_core.common.private_keys import dump_key

SERVER_NAME = "kovacs.invalid"


def self_signed() -> tuple[bytes, bytes]:
    """A new certificate for `SERVER_NAME` in DER, and its private key in PEM."""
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
    return certificate.public_bytes(serialization.Encoding.DER), dump_key(key).encode()
