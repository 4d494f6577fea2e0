"""The revocation lists that evidence keeps with a credential."""

import base64
import contextlib
import json
from collections.abc import Iterable
from typing import Any

from cryptography import x509

from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_x509.encoding import UNREADABLE
from kovacs_x509.revocation_list import RevocationList

VERSION = 1
_MAX_LISTS = 8


def encode_context(lists: Iterable[RevocationList]) -> bytes:
    """Kovacs 0.1.0 refuses evidence if a list has a critical extension. Those go under `extended`, which it skips."""
    plain: list[str] = []
    extended: list[str] = []
    for each in lists:
        critical = any(extension.critical for extension in each.crl.extensions)
        (extended if critical else plain).append(base64.b64encode(each.der).decode())
    fields: dict[str, Any] = {"version": VERSION, "lists": plain[:_MAX_LISTS]}
    if extended:
        fields["extended"] = {"version": VERSION, "lists": extended[: 2 * _MAX_LISTS]}
    return json.dumps(fields).encode()


def decode_context(context: bytes) -> list[x509.CertificateRevocationList]:
    with contextlib.suppress(*UNREADABLE):
        fields = json.loads(context)
        plain = _lists(fields, _MAX_LISTS)
        return plain + (_lists(fields["extended"], 2 * _MAX_LISTS) if "extended" in fields else [])
    raise CredentialError(
        "malformed", Text("The revocation lists in the evidence are damaged, or from a newer Kovacs.")
    )


def _lists(fields: Any, limit: int) -> list[x509.CertificateRevocationList]:
    if fields["version"] != VERSION or len(fields["lists"]) > limit:
        raise ValueError("not this format")
    return [x509.load_der_x509_crl(base64.b64decode(each)) for each in fields["lists"]]
