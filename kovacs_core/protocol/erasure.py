"""Asking to erase or rectify a usage. Both are signed by one-time keys, which proves the pseudonym and names nobody."""

import hashlib
import secrets
from collections.abc import Sequence

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.rights import RightsState
from kovacs_core.model.usage import Role
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import entry_pb2
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.wire.enums import to_number

_SALT_BYTES = 32
_MAX_SIGNATURE_BYTES = 512


def commitment(salt: bytes, request_hash: bytes) -> bytes:
    return hashlib.sha256(labelled("erasure", with_lengths(salt, request_hash))).digest()


def asker(erasure: pb.Erasure) -> Role:
    return Role.OWNER if erasure.owner_asked else Role.CONSUMER


def _sign(key: PseudonymKey | None, label: str, content: bytes) -> bytes:
    """The signature is empty without a key. An owner has none for a request that it refused."""
    return key.suite.sign(key.private, labelled(label, content)) if key else b""


def _holds(record: Record, public: Sequence[bytes], label: str, content: bytes, signature: bytes) -> bool:
    try:
        record.suite.verify(public, labelled(label, content), signature)
    except ValueError:
        return False
    return True


def _replacement_salt(random_half: bytes) -> bytes:
    return random_half + hashlib.sha256(labelled("replacement", random_half)).digest()[: _SALT_BYTES // 2]


def is_replacement(erasure: pb.Erasure) -> bool:
    """Whether it was signed as part of a rectification, and so says nothing about wanting the usage gone.

    The salt carries that meaning. Both signatures cover it, and a node of release 0.1 takes it like any other salt.
    """
    return erasure.salt == _replacement_salt(erasure.salt[: _SALT_BYTES // 2])


def ask_erasure(record: Record, role: Role, key: PseudonymKey | None) -> pb.RightsRequest:
    return _ask(record, role, key, secrets.token_bytes(_SALT_BYTES))


def ask_replacement(record: Record, key: PseudonymKey | None) -> pb.RightsRequest:
    """The part of the consumer's amendment that retires the old usage."""
    return _ask(record, Role.CONSUMER, key, _replacement_salt(secrets.token_bytes(_SALT_BYTES // 2)))


def _ask(record: Record, role: Role, key: PseudonymKey | None, salt: bytes) -> pb.RightsRequest:
    request = pb.RightsRequest(request_hash=record.after_request.digest)
    digest = commitment(salt, request.request_hash)
    signature = _sign(key, "erasure-request", digest)
    request.erase.CopyFrom(
        pb.Erasure(salt=salt, commitment=digest, owner_asked=role is Role.OWNER, request_signature=signature)
    )
    return request


def propose(record: Record, key: PseudonymKey | None, purpose: Purpose) -> pb.RightsRequest:
    request, raw = pb.RightsRequest(request_hash=record.after_request.digest), purpose.message().SerializeToString()
    request.rectify.CopyFrom(pb.Proposal(purpose=raw, signature=_sign(key, "proposal", request.request_hash + raw)))
    return request


def withdraw(proposal: pb.RightsRequest, key: PseudonymKey | None) -> pb.RightsRequest:
    raw = proposal.rectify.purpose
    withdrawal = pb.Proposal(purpose=raw, signature=_sign(key, "withdrawal", proposal.request_hash + raw))
    return pb.RightsRequest(request_hash=proposal.request_hash, withdraw=withdrawal)


def withdraw_erasure(asked: pb.RightsRequest, key: PseudonymKey | None) -> pb.RightsRequest:
    digest = asked.erase.commitment
    signature = _sign(key, "erasure-withdrawal", asked.request_hash + digest)
    withdrawal = pb.ErasureWithdrawal(commitment=digest, signature=signature)
    return pb.RightsRequest(request_hash=asked.request_hash, withdraw_erasure=withdrawal)


def accept_withdrawal(record: Record, role: Role, withdrawal: pb.ErasureWithdrawal) -> bytes:
    """Check it as `accept` does a request, and return the commitment that it takes back."""
    if len(withdrawal.commitment) != hashlib.sha256().digest_size:
        raise ViolationError(Text("a malformed request for erasure"))
    content = record.after_request.digest + withdrawal.commitment
    _require_proof(record, role, "erasure-withdrawal", content, withdrawal.signature)
    return withdrawal.commitment


def proposed(request: pb.RightsRequest) -> Purpose:
    return Purpose.of(parse(entry_pb2.Purpose, request.rectify.purpose))


def accept(record: Record, role: Role, request: pb.RightsRequest) -> pb.RightsRequest:
    """Check a request by the party in `role`, whom the handshake has shown to be that party. Return what to keep.

    For a withdrawal, that is the proposal which it takes back.
    Where an exchange broke before that party's keys came, the handshake alone has to do.
    """
    clean = pb.RightsRequest(request_hash=record.after_request.digest)
    if request.HasField("erase"):
        erase = request.erase
        sound = len(erase.salt) == _SALT_BYTES and erase.commitment == commitment(erase.salt, clean.request_hash)
        if not sound or asker(erase) is not role:
            raise ViolationError(Text("a malformed request for erasure"))
        label, content, signature = "erasure-request", erase.commitment, erase.request_signature
        clean.erase.CopyFrom(
            pb.Erasure(salt=erase.salt, commitment=content, owner_asked=erase.owner_asked, request_signature=signature)
        )
    else:
        withdrawn = request.HasField("withdraw")
        label, signed = ("withdrawal", request.withdraw) if withdrawn else ("proposal", request.rectify)
        purpose = Purpose.of(parse(entry_pb2.Purpose, signed.purpose))
        try:
            purpose.check()
        except InvalidInputError:
            raise ViolationError(Text("a proposal past the limits")) from None
        if purpose.data != record.purpose.data:
            raise ViolationError(Text("a proposal for other data"))
        content, signature = clean.request_hash + signed.purpose, signed.signature
        clean.rectify.purpose = purpose.message().SerializeToString()
    _require_proof(record, role, label, content, signature)
    return clean


def _require_proof(record: Record, role: Role, label: str, content: bytes, signature: bytes) -> None:
    public = record.public_keys(role)
    if len(signature) > _MAX_SIGNATURE_BYTES or (public and not _holds(record, public, label, content, signature)):
        raise ViolationError(Text("a request without proof of the pseudonym"))


def with_receipt(erasure: pb.Erasure, signature: bytes) -> pb.Erasure:
    result = pb.Erasure()
    result.CopyFrom(erasure)
    result.receipt_signature = signature
    return result


def give_receipt(erasure: pb.Erasure, key: PseudonymKey | None) -> pb.Erasure:
    return with_receipt(erasure, _sign(key, "erasure-receipt", erasure.commitment))


def take_receipt(record: Record, erasure: pb.Erasure, signature: bytes) -> pb.Erasure:
    result, other = with_receipt(erasure, signature[:_MAX_SIGNATURE_BYTES]), asker(erasure).other
    if record.public_keys(other) and other not in signers(record, result):
        raise ViolationError(Text("a wrong receipt for the erasure"))
    return result


def signers(record: Record, erasure: pb.Erasure) -> set[Role]:
    """Who has signed that this very usage is to be erased."""
    if erasure.commitment != commitment(erasure.salt, record.after_request.digest):
        return set()
    signed = (
        (asker(erasure), "erasure-request", erasure.request_signature),
        (asker(erasure).other, "erasure-receipt", erasure.receipt_signature),
    )
    return {
        role
        for role, label, signature in signed
        if _holds(record, record.public_keys(role), label, erasure.commitment, signature)
    }


def answer(state: RightsState, erased: pb.Erasure | None = None) -> pb.RightsAnswer:
    return pb.RightsAnswer(state=to_number(state), receipt_signature=erased.receipt_signature if erased else b"")
