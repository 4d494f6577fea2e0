"""Certificates and revocation lists in the files that people have, and in our own formats."""

import base64
import contextlib
import re
import warnings
from collections.abc import Iterable
from typing import Annotated

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat import asn1
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, pkcs7

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text

UNREADABLE = (
    ValueError,
    TypeError,
    KeyError,
    RecursionError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)
"""All that reading a stranger's certificate can raise. Its parts are parsed only when they are first used."""
_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 #]{1,40})-----((?:[^-]|-(?!----))*+)-----END \1-----")
_LABELS = {"CERTIFICATE", "X509 CERTIFICATE", "X509 CRL", "PKCS7", "PKCS #7 SIGNED DATA", "CMS"}
_SIGNED_DATA = x509.ObjectIdentifier("1.2.840.113549.1.7.2")
_Signed = x509.Certificate | x509.CertificateRevocationList


@asn1.sequence
class _SignedData:
    """Its sets are read as sequences, because authorities write a chain in its own order, which DER forbids."""

    version: int
    digests: asn1.TLV
    content: asn1.TLV
    certificates: Annotated[list[x509.Certificate] | None, asn1.Implicit(0)]
    lists: Annotated[list[x509.CertificateRevocationList] | None, asn1.Implicit(1)]
    signers: asn1.TLV


@asn1.sequence
class _Pkcs7:
    kind: x509.ObjectIdentifier
    signed: Annotated[_SignedData, asn1.Explicit(0)]


def pem_blocks(raw: bytes) -> list[tuple[str, bytes]]:
    """The label and the clean text of each block. Encoding, indents and the text around them do not matter."""
    return [
        (block[1], "\n".join(line.strip() for line in block[0].split("\n")).encode(errors="replace"))
        for block in _BLOCK.finditer(_text(raw))
    ]


def read_certificates(raw: bytes) -> list[x509.Certificate]:
    """From PEM, base64 or DER, with or without PKCS#7 around them. There are none in a damaged file."""
    return [each for group in _groups(raw) for each in group if isinstance(each, x509.Certificate)]


def read_roots(raw: bytes) -> tuple[list[x509.Certificate], list[x509.Certificate]]:
    """The certificates to trust, and those that only came along with them.

    A PKCS#7 file holds a whole chain, and only its top is trusted. An issuing authority that was trusted by itself
    would escape its root's constraints and revocation list.
    """
    roots: list[x509.Certificate] = []
    below: list[x509.Certificate] = []
    with contextlib.suppress(*UNREADABLE):
        for group in _groups(raw):
            chain = [each for each in group if isinstance(each, x509.Certificate)]
            lower = _below_others(chain)
            for each in chain:
                (below if each in lower else roots).append(each)
        return roots, below
    return [], []


def read_lists(raw: bytes) -> list[x509.CertificateRevocationList]:
    return [each for group in _groups(raw) for each in group if isinstance(each, x509.CertificateRevocationList)]


def as_pem(certificates: Iterable[x509.Certificate]) -> str:
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in certificates)


def as_base64(signed: _Signed) -> str:
    return base64.b64encode(signed.public_bytes(Encoding.DER)).decode()


def _below_others(chain: list[x509.Certificate]) -> set[x509.Certificate]:
    """An authority stays below its root whatever other certificates it has: self-signed, crossed or for a new key."""
    keys = {each: _key_of(each) for each in chain}
    keys_by_name: dict[x509.Name, set[bytes]] = {}
    for each in chain:
        keys_by_name.setdefault(each.subject, set()).add(keys[each])
    issued = {each for each in chain if each.issuer != each.subject and each.issuer in keys_by_name}
    # A root that certifies its own key under another name is not below anyone.
    lower_keys = {keys[each] for each in issued if keys_by_name[each.issuer] != {keys[each]}}
    lower_names = {each.subject for each in chain if each in issued or keys[each] in lower_keys}
    return issued | {each for each in chain if keys[each] in lower_keys or each.issuer in lower_names}


def _key_of(certificate: x509.Certificate) -> bytes:
    with contextlib.suppress(*UNREADABLE):
        return certificate.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return certificate.public_bytes(Encoding.DER)  # Nothing verifies under an unreadable key, so it has no twin.


def _text(raw: bytes) -> str:
    try:
        return decode_text(raw, Text("the file"))
    except InvalidInputError:
        return raw.decode("latin-1")  # OpenSSL writes names above a block in whatever encoding they have.


def _groups(raw: bytes) -> list[list[_Signed]]:
    """What each block holds. Its content decides, since Windows writes the label CERTIFICATE on chains and lists."""
    with contextlib.suppress(*UNREADABLE):
        return [_from_der(raw)]
    with contextlib.suppress(*UNREADABLE):
        text = _text(raw)
        bodies = [block[2] for block in _BLOCK.finditer(text) if block[1] in _LABELS] or [text]
        return [_from_der(base64.b64decode("".join(body.split()), validate=True)) for body in bodies]
    return []


def _from_der(der: bytes) -> list[_Signed]:
    with contextlib.suppress(*UNREADABLE):
        return [x509.load_der_x509_certificate(der)]
    with contextlib.suppress(*UNREADABLE):
        return [x509.load_der_x509_crl(der)]
    if der.startswith(b"\x30\x80"):  # BER, from a program that writes PKCS#7 as a stream.
        with warnings.catch_warnings(action="ignore"):
            return [*pkcs7.load_der_pkcs7_certificates(der)]
    bundle = asn1.decode_der(_Pkcs7, der)
    if bundle.kind != _SIGNED_DATA:
        raise ValueError("not a bundle of certificates")
    return [*(bundle.signed.certificates or ()), *(bundle.signed.lists or ())]
