"""Certificate policies along a path (RFC 5280, 6.1).

Kovacs asks for no particular policy. So policies matter only where an authority demands that one hold throughout, and
the set of policies that the next certificate may carry can stand in for the RFC's tree, which grows exponentially.
"""

from collections.abc import Sequence

from cryptography import x509
from cryptography.hazmat import asn1
from cryptography.x509.oid import CertificatePoliciesOID, ExtensionOID

from kovacs_core.plugin.wording import Text
from kovacs_x509.extensions import ViolationError, find, is_critical

_ANY = CertificatePoliciesOID.ANY_POLICY
_BINDING = (ExtensionOID.POLICY_CONSTRAINTS, ExtensionOID.POLICY_MAPPINGS)


@asn1.sequence
class _Mapping:
    issuers: x509.ObjectIdentifier
    subjects: x509.ObjectIdentifier


def require_policy(path: Sequence[x509.Extensions]) -> None:
    """`path` has the holder first, and no self-issued certificate below the root. The root's constraints count too."""
    if not any(is_critical(each, oid) for each in path for oid in _BINDING):
        return
    valid = {_ANY}
    until_required = until_no_mapping = until_no_any = len(path) + 1
    for depth, extensions in reversed(list(enumerate(path))):
        # 6.1.3 (d), (e). Roots seldom list their policies, so only a critical list narrows what a root stands for.
        if depth < len(path) - 1 or is_critical(extensions, ExtensionOID.CERTIFICATE_POLICIES):
            listed = {each.policy_identifier for each in find(extensions, x509.CertificatePolicies) or ()}
            inherited = valid if _ANY in listed and until_no_any > 0 else set()
            valid = inherited | {each for each in listed - {_ANY} if each in valid or _ANY in valid}
        # 6.1.4 (a), (b)
        if depth > 0:
            mappings = _mappings(extensions)
            mapped = {each.subjects for each in mappings if each.issuers in valid or _ANY in valid}
            valid = (valid - {each.issuers for each in mappings}) | (mapped if until_no_mapping > 0 else set())
        # 6.1.4 (h) to (j), and 6.1.5 (a), (b)
        until_required, until_no_mapping, until_no_any = until_required - 1, until_no_mapping - 1, until_no_any - 1
        if constraints := find(extensions, x509.PolicyConstraints):
            until_no_mapping = _lower(until_no_mapping, constraints.inhibit_policy_mapping)
            if is_critical(extensions, ExtensionOID.POLICY_CONSTRAINTS):
                until_required = _lower(until_required, constraints.require_explicit_policy)
        if inhibit := find(extensions, x509.InhibitAnyPolicy):
            until_no_any = _lower(until_no_any, inhibit.skip_certs)
    # 6.1.3 (f). An empty set stays empty, so one check at the end does for all.
    if until_required <= 0 and not valid:
        raise ViolationError(
            Text("an authority requires a certificate policy that holds along the path, and none does")
        )


def _lower(count: int, limit: int | None) -> int:
    return count if limit is None else min(count, limit)


def _mappings(extensions: x509.Extensions) -> list[_Mapping]:
    for extension in extensions:
        if extension.oid == ExtensionOID.POLICY_MAPPINGS:
            mappings = asn1.decode_der(list[_Mapping], extension.value.public_bytes())
            if any(_ANY in (each.issuers, each.subjects) for each in mappings):
                raise ViolationError(Text("an authority maps anyPolicy"))
            return mappings
    return []
