"""A throwaway certificate authority, which signs whatever its people request."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, cast

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from kovacs_core.common.files import write_private
from kovacs_core.common.private_keys import dump_key, load_key
from kovacs_core.plugin.sandbox import Person, Sandbox

_NAME = x509.Name.from_rfc4514_string("CN=Throwaway Kovacs authority")
_LIFE = timedelta(days=365)


class ThrowawayAuthority(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        root, crl = self.folder.absolute() / "root.pem", self.folder.absolute() / "root.crl"
        if not root.exists():
            key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
            write_private(self.folder / "root.key", dump_key(key).encode())
            nobody = (
                x509.CertificateRevocationListBuilder().issuer_name(_NAME).last_update(now).next_update(now + _LIFE)
            )
            crl.write_bytes(nobody.sign(key, SHA256()).public_bytes(Encoding.PEM))
            root.write_bytes(self._certify(_NAME, key.public_key(), x509.BasicConstraints(ca=True, path_length=0)))
        return [{"roots": str(root), "revocation_lists": [str(crl)]}]

    def introduce(self, people: Sequence[Person]) -> None:
        file = self.folder / "in-transit.pem"
        for person in people:
            request = x509.load_pem_x509_csr(person.run("x509", "request").encode())
            address = x509.SubjectAlternativeName([x509.RFC822Name(person.id)])
            file.write_bytes(self._certify(request.subject, request.public_key(), address))
            person.run("x509", "import", str(file))

    def _certify(self, subject: x509.Name, public_key: Any, extension: x509.ExtensionType) -> bytes:
        key, now = cast(ec.EllipticCurvePrivateKey, load_key((self.folder / "root.key").read_text())), datetime.now(UTC)
        builder = x509.CertificateBuilder(_NAME, subject, public_key, x509.random_serial_number(), now, now + _LIFE)
        critical = isinstance(extension, x509.BasicConstraints)
        return builder.add_extension(extension, critical).sign(key, SHA256()).public_bytes(Encoding.PEM)
