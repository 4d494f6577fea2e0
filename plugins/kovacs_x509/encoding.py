"""Certificates and revocation lists in the files that people have, and in our own formats."""

import base64
import contextlib
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text

T = TypeVar("T")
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
_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 ]{1,40})-----((?:[^-]|-(?!----))*+)-----END \1-----")


def pem_blocks(raw: bytes) -> list[tuple[str, bytes]]:
    """The label and the clean text of each block. Encoding, indents and the text around them do not matter."""
    try:
        text = decode_text(raw, "the file")
    except InvalidInputError:
        text = raw.decode("latin-1")  # OpenSSL writes names above a block in whatever encoding they have.
    return [
        (block[1], "\n".join(line.strip() for line in block[0].split("\n")).encode(errors="replace"))
        for block in _BLOCK.finditer(text)
    ]


def _read(raw: bytes, label: str, from_pem: Callable[[bytes], T], from_der: Callable[[bytes], T]) -> list[T]:
    with contextlib.suppress(*UNREADABLE):
        return [from_der(raw)]
    with contextlib.suppress(*UNREADABLE):
        return [from_pem(block) for name, block in pem_blocks(raw) if name == label]
    return []


def read_certificates(raw: bytes) -> list[x509.Certificate]:
    """From PEM or DER. There are none in a damaged file."""
    return _read(raw, "CERTIFICATE", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)


def read_lists(raw: bytes) -> list[x509.CertificateRevocationList]:
    return _read(raw, "X509 CRL", x509.load_pem_x509_crl, x509.load_der_x509_crl)


def as_pem(certificates: Iterable[x509.Certificate]) -> str:
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in certificates)


def as_base64(signed: x509.Certificate | x509.CertificateRevocationList) -> str:
    return base64.b64encode(signed.public_bytes(Encoding.DER)).decode()
