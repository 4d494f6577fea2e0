"""A server's certificate under a root whose basicConstraints is not critical, as many company proxies have it."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def write_certificates(folder, *hosts):
    """As root.pem, cert.pem and key.pem. It is for 127.0.0.1, and for any host names."""
    root_key, key, now = (
        ec.generate_private_key(ec.SECP256R1()),
        ec.generate_private_key(ec.SECP256R1()),
        datetime.now(UTC),
    )
    for file, subject, public, extension in (
        ("root.pem", "CN=Root", root_key.public_key(), x509.BasicConstraints(ca=True, path_length=None)),
        (
            "cert.pem",
            "CN=Server",
            key.public_key(),
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1")), *map(x509.DNSName, hosts)]),
        ),
    ):
        names = map(x509.Name.from_rfc4514_string, ("CN=Root", subject))
        builder = x509.CertificateBuilder(
            *names, public, x509.random_serial_number(), now - timedelta(1), now + timedelta(1)
        )
        certificate = builder.add_extension(extension, critical=False).sign(root_key, hashes.SHA256())
        (folder / file).write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / "key.pem").write_bytes(key.private_bytes(*form))
