"""The parts of a claim that an authority makes: an address, a name, a key's fingerprint and a period."""

import hashlib
import re
from datetime import UTC, datetime

from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text

MAX_NAME_CHARS = 100


def vouched_id(address: str) -> str:
    """The id for an address that an authority vouches for. Raise ValueError when it is none.

    Only its case may change. To the authority, a leading space or a Kelvin sign makes it someone else's address.
    """
    try:
        person = person_id(address)
    except InvalidInputError:
        raise ValueError("not an id") from None
    if person.encode() != address.lower().encode() or person.isascii() != address.isascii():
        raise ValueError("a look-alike of an id")
    return person


def fingerprint(key: PublicKeyTypes) -> str:
    """The first 160 bits of the SHA-256 of its SubjectPublicKeyInfo."""
    digest = hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).hexdigest()
    return " ".join(re.findall("....", digest[:40].upper()))


def moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")


def require_current(what: str, start: float, end: float, at: float) -> None:
    if at < start - CLOCK_SKEW_SECONDS:
        raise CredentialError(
            "not_yet_valid", Text("{what} is not valid before {moment}. | Check the clocks.", what, moment(start))
        )
    if at > end + CLOCK_SKEW_SECONDS:
        raise CredentialError("expired", Text("{what} expired on {moment}. It must be renewed.", what, moment(end)))
