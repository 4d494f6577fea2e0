"""The search for a path from a certificate to a pinned root.

The library checks each signature. Its own path verifier cannot be used: it refuses the constraints on directory names
and user principal names that company authorities have, and does not process policies.

Nor does pyhanko-certvalidator 0.33.1 fit. Behind an adapter, it judged 20 of the 174 test cases that reach it wrongly:
- It let 9 through. A delta can undo a final revocation, a stale delta is skipped, and an address in other letter case
  or a wildcard escapes an exclusion.
- It refused 11. It raises on Microsoft's constraints on user principal names and on IP ranges, and does not match
  step-ca's list to its certificates.
It also searches a list at each check, which took 137 ms for 20,000 entries.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import mldsa
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.support.claims import require_current
from kovacs_core.plugin.wording import Text
from kovacs_x509.credential import MAX_INTERMEDIATES, Credential, is_on_accepted_curve, period
from kovacs_x509.encoding import UNREADABLE
from kovacs_x509.extensions import ViolationError
from kovacs_x509.path_rules import require_rules

_MAX_SIGNATURES = 128
_HASHES = (hashes.SHA256, hashes.SHA384, hashes.SHA512)
_ML_DSA = (mldsa.MLDSA44PublicKey, mldsa.MLDSA65PublicKey, mldsa.MLDSA87PublicKey)


def complete_path(
    credential: Credential, spare: Sequence[x509.Certificate], roots: Sequence[x509.Certificate], at: float
) -> list[x509.Certificate]:
    """`find_path`, where `spare` intermediates fill gaps in the credential's chain, and never replace a part of it."""
    try:
        return find_path(credential, roots, at)
    except CredentialError as error:
        if error.reason != "unknown_issuer" or not spare:
            raise
    named = {each.subject for each in credential.intermediates}
    offered = [*credential.intermediates, *(each for each in spare if each.subject not in named)]
    return find_path(replace(credential, intermediates=offered), roots, at)


def find_path(credential: Credential, roots: Sequence[x509.Certificate], at: float) -> list[x509.Certificate]:
    """The holder's certificate first, the root last."""
    what = Text("The certificate of {person}", credential.claim.id)
    start, end = period(credential.certificate)
    require_current(what, start, end, at)
    when = min(max(at, start), end)  # Clock skew was allowed for above.
    violation, lapsed = "", False
    try:
        search = _Search(roots, credential.intermediates)
        for path in search.paths([credential.certificate]):
            start, end = period(*path)
            if not start <= when <= end:
                lapsed = True
                continue
            try:
                require_rules(path)
            except ViolationError as error:
                violation = str(error)
            else:
                return path
        violation = violation or search.weakness
    except UNREADABLE:
        violation = Text("a part of it, or of an authority's certificate, cannot be read")
    if violation:
        raise CredentialError(
            "bad_certificate",
            Text("{what} is not accepted: {violation}. | Ask the authority for another.", what, violation),
        )
    if lapsed:
        raise CredentialError(
            "expired", Text("{what} is from an authority whose own certificate is not valid then.", what)
        )
    why = Text("another authority issued it, an intermediate is missing, or the root has a new key")
    why = why if roots else Text("no root is given")
    raise CredentialError("unknown_issuer", Text("{what} leads to no trusted root: {why}.", what, why))


class _Search:
    """A renewed authority has several certificates of one name. The one that lasts longest is tried first."""

    def __init__(self, roots: Sequence[x509.Certificate], intermediates: Sequence[x509.Certificate]) -> None:
        self._roots = roots
        # A self-issued certificate links an authority's old key to its new one. A new key must be pinned instead.
        self._intermediates = [each for each in intermediates if each.subject != each.issuer]
        self._signatures_left = _MAX_SIGNATURES
        self.weakness = ""

    def paths(self, path: list[x509.Certificate]) -> Iterator[list[x509.Certificate]]:
        """Every way to continue `path` to a root by good signatures."""
        if path[-1] in self._roots:
            yield path
            return
        issuers = self._named(path[-1].issuer, self._roots)
        if len(path) <= MAX_INTERMEDIATES and all(each.subject != path[-1].issuer for each in path[1:]):
            issuers += self._named(path[-1].issuer, self._intermediates)
        for issuer in dict.fromkeys(issuers):
            if self._signed(path[-1], issuer):
                yield from self.paths([*path, issuer])

    @staticmethod
    def _named(name: x509.Name, certificates: Sequence[x509.Certificate]) -> list[x509.Certificate]:
        found = [each for each in certificates if each.subject == name]
        return sorted(found, key=lambda each: each.not_valid_after_utc, reverse=True)

    def _signed(self, certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
        self._signatures_left -= 1
        if self._signatures_left < 0:
            self.weakness = Text("too many of the authorities' certificates have the same name")
            return False
        try:
            if not _is_strong(certificate, issuer):
                self.weakness = Text("an authority signed with SHA-1 or another weak algorithm, or has a weak key")
                return False
            certificate.verify_directly_issued_by(issuer)
        except (InvalidSignature, *UNREADABLE):
            return False
        return True


def _is_strong(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    key = issuer.public_key()
    if isinstance(key, _ML_DSA):
        return True
    strong_key = key.key_size >= 2048 if isinstance(key, RSAPublicKey) else is_on_accepted_curve(key)
    return strong_key and isinstance(certificate.signature_hash_algorithm, _HASHES)
