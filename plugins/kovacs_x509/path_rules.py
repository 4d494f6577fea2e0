"""What a chain of signatures must also satisfy to vouch for an email address (RFC 5280, 6.1)."""

from collections.abc import Sequence

from cryptography import x509
from cryptography.hazmat import asn1
from cryptography.x509.oid import ExtendedKeyUsageOID, ExtensionOID

from kovacs_core.plugin.wording import Text
from kovacs_x509.extensions import APPLICATION_POLICIES, UNDERSTOOD, ViolationError, extensions_of, find, is_critical
from kovacs_x509.name_constraints import require_within
from kovacs_x509.policies import require_policy

_PURPOSES = {ExtendedKeyUsageOID.EMAIL_PROTECTION, ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE}
_ANY_APPLICATION = x509.ObjectIdentifier("1.3.6.1.4.1.311.10.12.1")


@asn1.sequence
class _ApplicationPolicy:
    purpose: x509.ObjectIdentifier
    qualifiers: list[asn1.TLV] | None


def require_rules(path: Sequence[x509.Certificate]) -> None:
    """The holder's certificate is first, and the root last. The root is bound like any other authority."""
    extensions = [extensions_of(each) for each in path]
    # 1. Nothing critical goes unread, and every certificate is meant for email.
    for certificate, its in zip(path, extensions, strict=True):
        if certificate.version is not x509.Version.v3:
            raise ViolationError(Text("a certificate is not of version 3"))
        _require_understood(its)
        _require_for_email(its)
    # 2. The holder is a person who may sign.
    _require_person(extensions[0])
    for depth, its in enumerate(extensions[1:], 1):
        # 3. Each issuer is an authority, which allows as many authorities as there are below it.
        _require_authority(its, authorities_below=depth - 1)
        # 4. Its name constraints hold for every certificate below it.
        if constraints := find(its, x509.NameConstraints):
            names = [name for each in extensions[:depth] for name in find(each, x509.SubjectAlternativeName) or ()]
            # Ids never come from a subject, so a constraint on it binds only when its author insists.
            if is_critical(its, ExtensionOID.NAME_CONSTRAINTS):
                names += [x509.DirectoryName(each.subject) for each in path[:depth] if each.subject.rdns]
            require_within(constraints, names)
    # 5. A policy holds throughout, if an authority demands one.
    require_policy(extensions)


def _require_understood(extensions: x509.Extensions) -> None:
    for each in extensions:
        if each.critical and each.oid not in UNDERSTOOD:
            raise ViolationError(
                Text("Kovacs cannot enforce the critical extension {oid}", each.oid.dotted_string[:80])
            )


def _require_for_email(extensions: x509.Extensions) -> None:
    purposes = find(extensions, x509.ExtendedKeyUsage)
    if purposes is not None and _PURPOSES.isdisjoint(purposes):
        raise ViolationError(Text("its extendedKeyUsage lacks emailProtection"))
    if is_critical(extensions, APPLICATION_POLICIES):
        raw = extensions.get_extension_for_oid(APPLICATION_POLICIES).value.public_bytes()
        applications = {each.purpose for each in asn1.decode_der(list[_ApplicationPolicy], raw)}
        if applications.isdisjoint({*_PURPOSES, _ANY_APPLICATION}):
            raise ViolationError(Text("its application policies lack Secure Email"))


def _require_person(extensions: x509.Extensions) -> None:
    constraints, usage = find(extensions, x509.BasicConstraints), find(extensions, x509.KeyUsage)
    if constraints and constraints.ca:
        raise ViolationError(Text("it is an authority's certificate"))
    if usage and not (usage.digital_signature or usage.content_commitment):
        raise ViolationError(Text("its keyUsage lacks digitalSignature"))


def _require_authority(extensions: x509.Extensions, authorities_below: int) -> None:
    constraints, usage = find(extensions, x509.BasicConstraints), find(extensions, x509.KeyUsage)
    if not (constraints and constraints.ca):
        raise ViolationError(Text("an issuer's basicConstraints do not make it an authority"))
    if constraints.path_length is not None and authorities_below > constraints.path_length:
        raise ViolationError(Text("the path is longer than an authority allows"))
    if usage and not usage.key_cert_sign:
        raise ViolationError(Text("an authority's keyUsage lacks keyCertSign"))
