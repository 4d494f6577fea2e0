"""The file of a company's or a council's spare key: a few words for whoever finds it, and the key as PKCS #8."""

import contextlib

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_der_private_key

from kovacs_core.common.private_keys import dump_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol import armour
from kovacs_core.protocol.key_history import Side

_MAX_BYTES = 16 * 1024
_HEADERS = {
    Side.COMPANY: (
        "This is a company's spare key for Kovacs. Whoever has it can sign as the company. Keep it offline.\n"
        "Dies ist der Kovacs-Ersatzschlüssel einer Firma. Bewahren Sie ihn offline auf.\n"
    ),
    Side.COUNCIL: (
        "This is a works council's spare key for Kovacs. Whoever has it can sign as the council. Keep it offline.\n"
        "Dies ist der Kovacs-Ersatzschlüssel eines Betriebsrats. Bewahren Sie ihn offline auf.\n"
    ),
}


def spare_content(side: Side, key: Ed25519PrivateKey) -> bytes:
    return (_HEADERS[side] + dump_key(key)).encode()


def read_spare(content: bytes) -> Ed25519PrivateKey:
    with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm, InvalidInputError):
        text = decode_text(content, Text("the spare key")) if len(content) <= _MAX_BYTES else ""
        (block,) = armour.blocks(text, "PRIVATE KEY")
        if isinstance(key := load_der_private_key(block, None), Ed25519PrivateKey):
            return key
    raise InvalidInputError(Text("That file holds no spare key. | Choose the file that you took offline."))
