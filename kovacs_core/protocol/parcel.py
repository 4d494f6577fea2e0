"""The data of one exchange, padded and encrypted in chunks under the lock's key.

The plaintext is 32 random bytes, each datum's length, the data, and zeros up to a size class. Without the first or
the last, a hash or a length would give away a datum that can be guessed.
"""

import hashlib
import hmac
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from kovacs_core.crypto.derive import derive
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb

CHUNK_BYTES = 512 * 1024
TAG_BYTES = 16
SMALLEST = 4096
_SALT_BYTES = 32


class WrongKeyError(Exception):
    """The key does not open the parcel to what the offer promised."""


def size_class(size: int) -> int:
    """Powers of two up to 1 MiB. Above, sixteen steps for each doubling, which cost at most 6.25%."""
    if size <= 1 << 20:
        return max(SMALLEST, 1 << (size - 1).bit_length())
    step = 1 << (size.bit_length() - 5)
    return -(-size // step) * step


def parcel_size(sizes: Sequence[int]) -> int:
    return size_class(_SALT_BYTES + 8 * len(sizes) + sum(sizes))


def key_commitment(key: bytes) -> bytes:
    # A commitment to the seed would let a consumer test each round's value without paying for bcrypt.
    return derive(key, "parcel-commitment")


def is_committed_key(key: bytes, offer: pb.Offer) -> bool:
    return bool(key) and hmac.compare_digest(key_commitment(key), offer.key_commitment)


def _label(key: bytes, plaintext_hash: bytes) -> bytes:
    return hmac.digest(derive(key, "parcel-label"), plaintext_hash, "sha256")


def _nonce(index: int, total: int) -> bytes:
    return index.to_bytes(11) + bytes([(index + 1) * CHUNK_BYTES >= total])


class Packer:
    """Encrypts as it is read. `ciphertext_hash` and `label` are final once `chunks` is exhausted."""

    def __init__(self, key: bytes, sizes: Sequence[int], content: Iterable[bytes], salt: bytes | None = None) -> None:
        """Give `salt` only to rebuild a parcel that was sent before."""
        self.salt = salt or secrets.token_bytes(_SALT_BYTES)
        self.size = parcel_size(sizes)
        self._key = key
        self._plaintext = hashlib.sha256()
        self._ciphertext = hashlib.sha256()
        self._sizes = sizes
        self._content = content

    def chunks(self) -> Iterator[bytes]:
        cipher = AESGCM(derive(self._key, "parcel-key"))
        for index, plaintext in enumerate(self._plain_chunks()):
            self._plaintext.update(plaintext)
            chunk = cipher.encrypt(_nonce(index, self.size), plaintext, None)
            self._ciphertext.update(chunk)
            yield chunk

    @property
    def ciphertext_hash(self) -> bytes:
        return self._ciphertext.digest()

    @property
    def label(self) -> bytes:
        return _label(self._key, self._plaintext.digest())

    def _plain_chunks(self) -> Iterator[bytes]:
        buffer = bytearray(self.salt + b"".join(size.to_bytes(8) for size in self._sizes))
        sent = 0
        for piece in self._content:
            buffer += piece
            while len(buffer) >= CHUNK_BYTES:
                yield bytes(memoryview(buffer)[:CHUNK_BYTES])
                del buffer[:CHUNK_BYTES]
                sent += CHUNK_BYTES
        for start in range(sent, self.size, CHUNK_BYTES):
            yield bytes(buffer).ljust(min(CHUNK_BYTES, self.size - start), b"\0")
            buffer.clear()


def chunks_in(stream: BinaryIO, start: int = 0) -> Iterator[bytes]:
    """Split ciphertext that was kept in one piece."""
    stream.seek(start)
    return iter(lambda: stream.read(CHUNK_BYTES + TAG_BYTES), b"")


def _decrypt(key: bytes, total: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    cipher = AESGCM(derive(key, "parcel-key"))
    for index, chunk in enumerate(chunks):
        try:
            yield cipher.decrypt(_nonce(index, total), chunk, None)
        except InvalidTag:
            raise WrongKeyError(Text("the key does not decrypt the data")) from None


def _sizes(first_chunk: bytes, count: int) -> list[int]:
    return [int.from_bytes(first_chunk[at : at + 8]) for at in range(_SALT_BYTES, _SALT_BYTES + 8 * count, 8)]


def check(key: bytes, offer: pb.Offer, count: int, chunks: Iterable[bytes]) -> list[int]:
    """Return the sizes of the `count` data, if the key opens all chunks to what the offer promised."""
    # GCM does not commit to its key: one ciphertext could open under two.
    if not is_committed_key(key, offer):
        raise WrongKeyError(Text("the key is not the one that the offer committed to"))
    digest = hashlib.sha256()
    sizes: list[int] = []
    for plaintext in _decrypt(key, offer.size, chunks):
        sizes = sizes or _sizes(plaintext, count)
        digest.update(plaintext)
    if not hmac.compare_digest(_label(key, digest.digest()), offer.label):
        raise WrongKeyError(Text("the data are not those that the offer's label names"))
    if parcel_size(sizes) != offer.size:
        raise WrongKeyError(Text("the data's lengths do not fit the offer"))
    return sizes


def salt_of(key: bytes, total: int, chunks: Iterable[bytes]) -> bytes:
    return next(_decrypt(key, total, chunks))[:_SALT_BYTES]


def unpack(key: bytes, total: int, count: int, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield each datum's index with a piece of it, at least once for each. Call `check` first."""
    plaintexts = _decrypt(key, total, chunks)
    buffer = next(plaintexts)
    at = _SALT_BYTES + 8 * count
    for index, left in enumerate(_sizes(buffer, count)):
        if not left:
            yield index, b""
        while left:
            if at == len(buffer):
                buffer, at = next(plaintexts), 0
            piece = buffer[at : at + left]
            at += len(piece)
            left -= len(piece)
            yield index, piece
