"""The credential: a certificate, its intermediates, and which of its addresses the holder goes by."""

import base64
import contextlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from kovacs_core.plugin.identity import MAX_CREDENTIAL_BYTES, Claim, CredentialError
from kovacs_core.plugin.support import rsa
from kovacs_core.plugin.support.claims import MAX_NAME_CHARS, fingerprint, vouched_id
from kovacs_core.plugin.wording import Text
from kovacs_x509.encoding import UNREADABLE, as_base64

VERSION = 1
MAX_INTERMEDIATES = 4
_CURVES = (ec.SECP256R1, ec.SECP384R1, ec.SECP521R1)


@dataclass(frozen=True)
class Credential:
    certificate: x509.Certificate
    intermediates: Sequence[x509.Certificate]
    key: RSAPublicKey | ec.EllipticCurvePublicKey
    claim: Claim

    @classmethod
    def parse(cls, raw: bytes) -> "Credential":
        with contextlib.suppress(*UNREADABLE):
            fields = json.loads(raw) if len(raw) <= MAX_CREDENTIAL_BYTES else {}
            if fields["version"] == VERSION and len(fields["chain"]) <= 1 + MAX_INTERMEDIATES:
                first, *rest = (x509.load_der_x509_certificate(base64.b64decode(each)) for each in fields["chain"])
                # With one candidate for each step, a stranger cannot make the search for a path explode.
                if len({each.subject for each in rest}) == len(rest):
                    return cls.of(fields["id"], first, rest)
        raise _malformed()

    @classmethod
    def of(cls, person: str, certificate: x509.Certificate, intermediates: Sequence[x509.Certificate]) -> "Credential":
        try:
            key, held = certificate.public_key(), addresses(certificate)
            names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
            _, expires = period(certificate)  # Reading both dates here refuses one that Python cannot hold.
        except UNREADABLE:
            raise _malformed() from None
        if not held:
            message = Text(
                "The certificate has no email address as a subjectAltName, and a user principal name does not count. "
                "| Ask for one that has."
            )
            raise CredentialError("no_email", message)
        if person not in held:
            raise CredentialError(
                "someone_else", Text("The certificate is for {holder}, not for {person}.", held[0], str(person)[:255])
            )
        if isinstance(key, RSAPublicKey):
            rsa.strong_key(key.public_numbers().n, key.public_numbers().e)
        elif not is_on_accepted_curve(key):
            raise CredentialError(
                "weak_key", Text("The certificate's key must be RSA, or ECDSA on P-256, P-384 or P-521.")
            )
        name = str(names[-1].value)[:MAX_NAME_CHARS] if names else ""
        return cls(certificate, intermediates, key, Claim(person, name, fingerprint(key), expires))

    def encode(self) -> bytes:
        chain = [as_base64(each) for each in (self.certificate, *self.intermediates)]
        return json.dumps({"version": VERSION, "id": self.claim.id, "chain": chain}).encode()


def period(*certificates: x509.Certificate) -> tuple[float, float]:
    """When all of them are valid."""
    start = max(each.not_valid_before_utc for each in certificates)
    return start.timestamp(), min(each.not_valid_after_utc for each in certificates).timestamp()


def is_on_accepted_curve(key: object) -> TypeGuard[ec.EllipticCurvePublicKey]:
    return isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, _CURVES)


def addresses(certificate: x509.Certificate) -> list[str]:
    """Never the subject's emailAddress, which escapes an intermediate's name constraints."""
    found = []
    with contextlib.suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        for address in names.get_values_for_type(x509.RFC822Name):
            with contextlib.suppress(ValueError):
                found.append(vouched_id(address))
    return found


def _malformed() -> CredentialError:
    return CredentialError("malformed", Text("This is no x509 credential that this Kovacs can read."))
