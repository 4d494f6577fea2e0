"""The parsers that we wrote. Each target may raise only the error that its callers handle.

Where a signature would stop a fuzzer at the door, the target signs the fuzzer's bytes, as a cheating peer can.
"""

import contextlib
import copy
import io
import json
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from kovacs_bitcoin import chunks
from kovacs_core.cli.owner_list import read_owners
from kovacs_core.crypto.derive import derive
from kovacs_core.crypto.timelock import Lock, unlock
from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.case_file import write_case
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.model.message import MessageKind
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.text import decode_text
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.profile.settings import Profile
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import amendment, dispute, entry, erasure, evidence, frames, late_receipt, message
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.handshake import ConsumerHandshake, OwnerHandshake
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.stops import StopError
from kovacs_web_of_trust.identity import WebOfTrust
from tests.fuzz import council, sums, tables
from tests.support import joining
from tests.support.pair import BINDING, NOW, PURPOSE, Pair, party
from tests.support.people import card_of, friends

PEOPLE = friends("alice", "bob")
DONE = Pair(people=PEOPLE).offer().finish()
OFFERING = Pair(people=PEOPLE, lock=Lock(4, b"." * 22, bytes(32), unlock(bytes(32), b"." * 22, 4)))
OFFERING.send_chunks()
IN_ROUNDS = Pair(people=PEOPLE).offer()
IN_ROUNDS.round()
RECORD, SEALED = Record(DONE.owner.transcript), DONE.entries[Outcome.COMPLETED]
HELLO = ConsumerHandshake(party(PEOPLE[1]), BINDING, None).hello()
VECTORS = json.loads((Path(__file__).parents[2] / "protos/test-vectors.json").read_text())


def copy_of(consumer):
    """One that an input can change, while the next input starts from the same state."""
    duplicate = copy.copy(consumer)
    duplicate._machine, duplicate.transcript = copy.copy(consumer._machine), copy.deepcopy(consumer.transcript)
    return duplicate


def peer_frames(data):
    with contextlib.suppress(StopError):
        frame = frames.decode(len(data).to_bytes(4) + data)
        owner = OwnerHandshake(party(PEOPLE[0]), BINDING)
        for step in (
            lambda: owner.answer(frame, NOW),
            lambda: (owner.answer(HELLO, NOW), owner.finish(frame, NOW)),
            lambda: ConsumerHandshake(party(PEOPLE[1]), BINDING, None).answer(frame, NOW),
            lambda: copy_of(IN_ROUNDS.consumer).take_round(frame, NOW),
            lambda: erasure.accept(RECORD, Role.CONSUMER, frame.rights_request),
            lambda: late_receipt.accept(RECORD, frame.late_receipt, DONE.consumer_session.peer.check, b""),
            lambda: amendment.agree(
                amendment.record_of(frame.amendment),
                DONE.owner_session.me,
                "bob@example.org",
                DONE.owner_key,
                amendment.Amended(PURPOSE, Outcome.COMPLETED, NOW),
                NOW,
            ),
        ):
            with contextlib.suppress(StopError):
                step()


def signed_bodies(data):
    def signed(running_hash, label, signer):
        return pb.Signed(body=data, signature=signer.sign(running_hash.message(label, data)))

    with contextlib.suppress(StopError, KovacsError):
        request = pb.Frame(request=signed(DONE.owner_session.running_hash, "request", PEOPLE[1]))
        exchange = OwnerExchange(DONE.owner_session, request, NOW)
        exchange.purpose.clipped()
        exchange.purpose.check()
        exchange.seal_entries(DONE.owner_key)
    with contextlib.suppress(StopError):
        consumer = copy_of(OFFERING.consumer)
        consumer.take_offer(pb.Frame(offer=signed(consumer._hash, "offer", PEOPLE[0])), NOW)


def entries(data):
    if candidate := entry.recognise(data):
        with contextlib.suppress(ValueError):
            entry.unseal(candidate, DONE.consumer_key)
        with contextlib.suppress(ValueError):
            entry.read(candidate, SEALED.content_key)
    inside = entry.recognise(SEALED.payload)
    cipher = AESGCM(derive(SEALED.content_key, "entry-key"))
    inside.content = cipher.encrypt(bytes(12), len(data[:4000]).to_bytes(2) + data, entry._associated(inside))
    with contextlib.suppress(ValueError):
        RECORD.matches(inside, entry.read(inside, SEALED.content_key))


def bitcoin_chunks(data):
    outputs = [data[at : at + 80] for at in range(0, len(data), 80)]
    for payload in chunks.completed([chunks.index(outputs[::2])], chunks.index(outputs[1::2])):
        assert len(payload) <= len(data)
    if 80 < len(data) <= 8192:
        assert chunks.completed([], chunks.index([*outputs[:1], *reversed(chunks.split(data))])).count(data) == 1


def evidence_files(data):
    with contextlib.suppress(KovacsError):
        file = EvidenceFile.read(io.BytesIO(data))
        examined = evidence.examine(
            file.evidence, file.chunks if file.has_data else None, {"web-of-trust": WebOfTrust}, None
        )
        dispute.judge([examined], file.evidence.erasures)
        evidence.require_claim(examined)


def cards(data):
    for read in (lambda: Card.from_bytes(data), lambda: Card.from_text(decode_text(data, "the card"))):
        with contextlib.suppress(KovacsError):
            read().claim("web-of-trust", WebOfTrust)


def owner_lists(data):
    with contextlib.suppress(KovacsError):
        read_owners(data, None, lambda warning: None)


def signed_profiles(data):
    for read in (SignedProfile.from_bytes, read_bundle):
        with contextlib.suppress(KovacsError):
            read(data)
    with contextlib.suppress(KovacsError):
        layer = CompanyLayer.of(joining.signed(data.decode(errors="replace")))
        profile = Profile.parse(in_effect(layer.settings, {"node": {"id": "alice"}}))
        assert (profile.policy.default, profile.api.listen, profile.exchange.weak) == ("deny", "", False)
        layer.shown()


def spare_keys(data):
    with contextlib.suppress(KovacsError):
        read_spare(data)


def messages(data):
    signature = RECORD.suite.sign(DONE.owner_key.private, message._to_sign(RECORD, data))
    with contextlib.suppress(StopError):
        message.accept(RECORD, pb.Signed(body=data, signature=signature)).shown("alice")


def case_files(data):
    with contextlib.suppress(KovacsError):
        check_case(io.BytesIO(data), io.BytesIO(data[::2]) if data[-1:] == b"x" else None, [])


def _case():
    evidence_file = bytes.fromhex(VECTORS["suites"]["x25519"]["evidence"])
    write_case(file := io.BytesIO(), ["one", "two"], lambda _, part: part.write(evidence_file))
    return file.getvalue()


def _frames():
    ask = erasure.ask_erasure(RECORD, Role.CONSUMER, DONE.consumer_key)
    amended = amendment.Amended(PURPOSE, Outcome.COMPLETED, NOW)
    yield from (HELLO, late_receipt.make(RECORD), pb.Frame(rights_request=ask))
    yield pb.Frame(rights_request=erasure.propose(RECORD, DONE.consumer_key, PURPOSE))
    yield pb.Frame(amendment=amendment.make(DONE.consumer_session, DONE.consumer_key, amended, ask, NOW))
    yield pb.Frame(owner_proofs=pb.Proofs(proofs=[RECORD.transcript.owner_proof]))
    yield pb.Frame(consumer_proofs=pb.Proofs(proofs=[RECORD.transcript.consumer_proof]))


TARGETS = {
    peer_frames: [frame.SerializeToString() for frame in _frames()],
    signed_bodies: [RECORD.transcript.request.body, copy.copy(OFFERING.owner).offer(NOW).offer.body],
    entries: [bytes.fromhex(each[name]) for each in VECTORS["suites"].values() for name in ("entry", "entry_content")],
    bitcoin_chunks: [b"".join(chunk.ljust(80) for chunk in chunks.split(SEALED.payload))],
    evidence_files: [bytes.fromhex(each["evidence"]) for each in VECTORS["suites"].values()],
    cards: [card_of(PEOPLE[0]), Card.from_text(card_of(PEOPLE[0]).decode()).raw],
    owner_lists: [b'sep=;\r\nTeam\r\nName;Mail\r\n"A; B";A <a@example.org>\r\n', "a@example.org".encode("utf-16")],
    signed_profiles: [
        joining.signed().raw,
        joining.signed().text().encode(),
        joining.SETTINGS.encode(),
        (Path(__file__).parents[2] / "deployments/examples/company.toml").read_bytes(),
    ],
    messages: [message.write(RECORD, DONE.owner_key, MessageKind.OBJECTION, "No", bytes(32), NOW).signed.body],
    spare_keys: [(Path(__file__).parents[1] / "golden/spare-key-v1.txt").read_bytes()],
    case_files: [_case()],
    **council.TARGETS,
    **sums.TARGETS,
    **tables.TARGETS,
}
"""Each with the inputs that its fuzzing starts from."""
