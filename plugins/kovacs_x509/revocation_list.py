"""One certificate revocation list: a base list, or a delta with the changes since one (RFC 5280, 5)."""

import contextlib
import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import ExtensionOID

from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_x509.encoding import UNREADABLE
from kovacs_x509.extensions import extensions_of, find
from kovacs_x509.list_scope import Scope

MAX_LIST_BYTES = 4 << 20
_A_LIST = Text("A revocation list")
_UNDERSTOOD = {
    ExtensionOID.ISSUING_DISTRIBUTION_POINT,
    ExtensionOID.DELTA_CRL_INDICATOR,
    ExtensionOID.CRL_NUMBER,
    ExtensionOID.AUTHORITY_KEY_IDENTIFIER,
}


def authority_id(authority: x509.Certificate) -> str:
    """The same for each certificate that an authority has for one key."""
    key = authority.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(authority.subject.public_bytes() + key).hexdigest()


def is_signed_by(crl: x509.CertificateRevocationList, authority: x509.Certificate) -> bool:
    with contextlib.suppress(*UNREADABLE):
        usage = find(extensions_of(authority), x509.KeyUsage)
        if usage and not usage.crl_sign:
            return False
        return crl.issuer == authority.subject and crl.is_signature_valid(authority.public_key())  # type: ignore[arg-type]
    return False


@dataclass(frozen=True, eq=False)
class RevocationList:
    crl: x509.CertificateRevocationList
    der: bytes
    start: float
    end: float
    number: int
    is_numbered: bool
    scope: Scope
    base_number: int | None
    """For a delta, the oldest base list that it completes."""
    announces_delta: bool
    revoked: Mapping[int, float]
    """When each serial number was revoked."""
    removed: frozenset[int]
    """The serial numbers that a delta takes off the list."""

    @classmethod
    def of(cls, crl: x509.CertificateRevocationList, what: str = _A_LIST) -> "RevocationList":
        """The caller has checked its signature."""
        with contextlib.suppress(*UNREADABLE):
            number, delta = find(crl.extensions, x509.CRLNumber), find(crl.extensions, x509.DeltaCRLIndicator)
            understood = all(each.oid in _UNDERSTOOD for each in crl.extensions if each.critical)
            if understood and crl.next_update_utc and (number or not delta):
                # Any other entry counts as a revocation, so no extension of it can make us trust too much.
                removed = _listed_for(crl, x509.ReasonFlags.remove_from_crl) if delta else frozenset()
                revoked = {entry.serial_number: entry.revocation_date_utc.timestamp() for entry in crl}
                return cls(
                    crl=crl,
                    der=crl.public_bytes(Encoding.DER),
                    start=crl.last_update_utc.timestamp(),
                    end=crl.next_update_utc.timestamp(),
                    number=number.crl_number if number else 0,
                    is_numbered=number is not None,
                    scope=Scope.of(crl),
                    base_number=delta.crl_number if delta else None,
                    announces_delta=find(crl.extensions, x509.FreshestCRL) is not None,
                    revoked={serial: when for serial, when in revoked.items() if serial not in removed},
                    removed=removed,
                )
        message = Text(
            "{what} is indirect, covers only some reasons, has an unknown critical extension, or lacks a "
            "nextUpdate or a delta's number. | Ask the authority for its complete list.",
            what,
        )
        raise CredentialError("malformed", message)

    @property
    def is_delta(self) -> bool:
        return self.base_number is not None

    @functools.cached_property
    def on_hold(self) -> frozenset[int]:
        """Read on first need, because it takes as long as reading all the rest."""
        return _listed_for(self.crl, x509.ReasonFlags.certificate_hold)

    def is_stale(self, at: float) -> bool:
        return at > self.end + CLOCK_SKEW_SECONDS

    def is_newer_than(self, other: "RevocationList") -> bool:
        """Numbers order the lists of one scope (RFC 5280, 5.2.3), since an old list can be signed again later."""
        if self.is_numbered and other.is_numbered and self.scope == other.scope:
            return (self.number, self.start) > (other.number, other.start)
        return (self.start, self.number) > (other.start, other.number)

    def completes(self, base: "RevocationList") -> bool:
        """Whether this is a delta that leaves no gap after `base`. The base may be the newer of the two."""
        if self.base_number is None or base.is_delta:
            return False
        return self.scope == base.scope and self.base_number <= base.number


def _listed_for(crl: x509.CertificateRevocationList, reason: x509.ReasonFlags) -> frozenset[int]:
    """The serial numbers that are listed for this reason, and for no other."""
    matching: set[int] = set()
    others: set[int] = set()
    for entry in crl:
        (matching if _reason(entry) is reason else others).add(entry.serial_number)
    return frozenset(matching - others)


def _reason(entry: x509.RevokedCertificate) -> x509.ReasonFlags | None:
    with contextlib.suppress(*UNREADABLE):
        code = find(entry.extensions, x509.CRLReason)
        if code and all(each.value is code for each in entry.extensions if each.critical):
            return code.reason
    return None
