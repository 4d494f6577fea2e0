"""The council's signature on a release, and a consumer's on a query that has its own seal.

The employer can issue a credential in the council's name. Its holder opens no seal, but could invent a sum of masks,
and so any total. A release follows from its seals alone, so an old one is as good as a new one, and needs no nonce.
"""

from collections.abc import Collection

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.proto.keys_pb2 import KeySignature
from kovacs_core.proto.release_pb2 import SumAnswer, SumQuery
from kovacs_core.protocol.key_history import sign_with, verify


def sign_release(key: Ed25519PrivateKey, query: SumQuery, answer: SumAnswer) -> None:
    """An answer without `masks` stays unsigned."""
    if answer.HasField("masks"):
        answer.signature.CopyFrom(sign_with(key, _to_sign(query, answer)))


def is_signed_by(keys: Collection[bytes], query: SumQuery, answer: SumAnswer) -> bool:
    try:
        return answer.HasField("masks") and verify(answer.signature, _to_sign(query, answer)) in keys
    except ValueError:
        return False


def sign_query(key: Ed25519PrivateKey, handshake: bytes, query: SumQuery) -> None:
    """A consumer whose own seal is in the query signs it, with its key for contributions.

    `handshake` is the session's hash, so that whoever poses as the council cannot pass the query on.
    """
    query.signature = key.sign(_covering("sum-query", query, handshake))


def is_asked_with(key: bytes | None, handshake: bytes, query: SumQuery) -> bool:
    try:
        verify(KeySignature(key=key or b"", signature=query.signature), _covering("sum-query", query, handshake))
    except ValueError:
        return False
    return True


def _to_sign(query: SumQuery, answer: SumAnswer) -> bytes:
    return _covering("release", query, answer.masks.to_bytes(8), answer.counted.to_bytes(4))


def _covering(label: str, query: SumQuery, *more: bytes) -> bytes:
    seals = sorted((each.owner.encode(), each.seal) for each in query.seals)
    head = query.definition, query.period.encode(), *more
    return labelled(label, with_lengths(*head, *(part for pair in seals for part in pair)))
