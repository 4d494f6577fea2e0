"""Signed notes with Ed25519: c2sp.org/signed-note and tlog-cosignature. Whatever does not fit raises ValueError."""

import base64
import hashlib
import re
from dataclasses import dataclass
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.plugin.ed25519 import load_public_key

MAX_BYTES = 1 << 16
MAX_SIGNATURES = 16
_SIGNATURE, _COSIGNATURE = b"\1", b"\4"
_LINE = re.compile(r"— ([^\s+]+) (\S+)")
_CONTROL = re.compile("[\0-\t\v-\x1f]")


def to_base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def from_base64(text: str) -> bytes:
    if to_base64(raw := base64.b64decode(text, validate=True)) != text:
        raise ValueError("base64 in another spelling")
    return raw


@dataclass(frozen=True)
class Signature:
    name: str
    key_id: bytes
    content: bytes


@dataclass(frozen=True)
class Note:
    """Nothing is checked until the caller asks for a key's signature."""

    text: str
    signatures: tuple[Signature, ...] = ()

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        if len(raw) > MAX_BYTES or _CONTROL.search(whole := raw.decode()):
            raise ValueError("a note that is too long, or has a control character")
        text, gap, rest = whole.rpartition("\n\n")
        *lines, end = rest.split("\n")
        if not gap or end or not 1 <= len(lines) <= MAX_SIGNATURES:
            raise ValueError("a note without its lines of signatures")
        return cls(text + "\n", tuple(map(_signature, lines)))

    def to_bytes(self) -> bytes:
        lines = (f"— {each.name} {to_base64(each.key_id + each.content)}\n" for each in self.signatures)
        return f"{self.text}\n{''.join(lines)}".encode()

    def sign(self, name: str, key: Ed25519PrivateKey) -> Signature:
        key_id = _key_id(name, _SIGNATURE, key.public_key().public_bytes_raw())
        return Signature(name, key_id, key.sign(self.text.encode()))

    def cosign(self, name: str, key: Ed25519PrivateKey, seconds: int) -> Signature:
        key_id = _key_id(name, _COSIGNATURE, key.public_key().public_bytes_raw())
        return Signature(name, key_id, seconds.to_bytes(8) + key.sign(self._cosigned(seconds)))

    def signature_by(self, name: str, key: bytes) -> Signature:
        found = self._find(name, _key_id(name, _SIGNATURE, key))
        _verify(key, found.content, self.text.encode())
        return found

    def cosignature_by(self, name: str, key: bytes) -> tuple[Signature, int]:
        """With its time, in seconds since 1970."""
        found = self._find(name, _key_id(name, _COSIGNATURE, key))
        seconds = int.from_bytes(found.content[:8])
        _verify(key, found.content[8:], self._cosigned(seconds))
        return found, seconds

    def _find(self, name: str, key_id: bytes) -> Signature:
        found = [each for each in self.signatures if (each.name, each.key_id) == (name, key_id)]
        # Two cosignatures by one key would leave the time open.
        if len(found) != 1:
            raise ValueError("not exactly one signature by that key")
        return found[0]

    def _cosigned(self, seconds: int) -> bytes:
        return f"cosignature/v1\ntime {seconds}\n{self.text}".encode()


def _signature(line: str) -> Signature:
    if not (match := _LINE.fullmatch(line)) or len(raw := from_base64(match[2])) < 5:
        raise ValueError("a malformed line of a signature")
    return Signature(match[1], raw[:4], raw[4:])


def _key_id(name: str, kind: bytes, key: bytes) -> bytes:
    return hashlib.sha256(name.encode() + b"\n" + kind + key).digest()[:4]


def _verify(key: bytes, signature: bytes, message: bytes) -> None:
    try:
        load_public_key(key).verify(signature, message)
    except InvalidSignature:
        raise ValueError("a wrong signature") from None
