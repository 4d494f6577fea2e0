"""Examining one evidence file. Whatever is wrong with it raises; what it proves is the result."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from kovacs_core.crypto.timelock import unlock
from kovacs_core.model.report import ProvenDatum, Signer, Verdict
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.errors import CorruptError, RefusedError
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import entry, keeping, message, parcel
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.protocol.verify_transcript import Schemes, check_transcript
from kovacs_core.wire.enums import to_number

Chunks = Callable[[], Iterable[bytes]]
"""Reads the attached ciphertext from its start."""
Vouch = Callable[[Record, Role], Signer]
"""Who that party was, by the verifier's anchors. Raises RefusedError if they do not say."""


@dataclass(frozen=True)
class OpenedEntry:
    matches_request: bool
    outcome: Outcome


@dataclass(frozen=True)
class Examined:
    evidence: Evidence
    record: Record
    owner: Signer
    consumer: Signer
    verdict: Verdict
    """Delivered, not proven, or wrong key."""
    reason: str
    entry: OpenedEntry | None
    contents: tuple[ProvenDatum, ...] = ()
    lock_key: bytes = field(default=b"", repr=False)
    messages: tuple[message.SignedMessage, ...] = ()
    owner_problem: str = ""
    """Why the anchors do not vouch for the owner."""
    unproven_copy: tuple[ProvenDatum, ...] = ()
    statements: tuple[keeping.Statement, ...] = ()

    @property
    def holder(self) -> Role:
        return Role.OWNER if self.evidence.from_owner else Role.CONSUMER

    @property
    def lacks_owner(self) -> bool:
        """An owner's own file needs no anchor for the owner, since the consumer signed the owner's name."""
        return bool(self.owner_problem) and (self.verdict is Verdict.WRONG_KEY or self.holder is Role.CONSUMER)

    @property
    def last_round(self) -> int:
        rounds = self.record.transcript.rounds
        return parse(pb.Round, rounds[-1].body).number if rounds else 0


def entry_fault(file: Examined, files: Sequence[Examined]) -> str:
    """What is wrong with a file's entry, or nothing. All `files` count, as a party can cut its transcript short."""
    if file.entry is None:
        return ""
    if not file.entry.matches_request:
        return Text("An entry under this usage's pseudonym opens, and says something else than the signed request.")
    if file.entry.outcome is Outcome.COMPLETED:
        if all(each.verdict is Verdict.NOT_PROVEN for each in files):
            return Text("An entry claims a receipt for the key, and no file here holds one. The owner's file would.")
    elif any(each.record.transcript.HasField("close") for each in files):
        return Text(
            "An entry says that no receipt came, although the owner signed that one did. "
            "A node that was restored from a backup made during the exchange also writes such an entry."
        )
    return ""


def unsound(why: str) -> CorruptError:
    return CorruptError("The evidence is not sound, and proves nothing: {why}.", why)


def examine(evidence: Evidence, chunks: Chunks | None, schemes: Schemes, vouch: Vouch | None) -> Examined:
    # 1. Every signature, those of messages and statements too. This also bounds the bcrypt cost, before any is paid.
    try:
        record = Record(evidence.transcript)
        check_transcript(record, schemes)
        _ = record.purpose
        if len(evidence.messages) > 2 * message.MAX_PER_SIDE or len(evidence.keeping) > keeping.MAX_KEPT:
            raise ViolationError(Text("too many messages"))
        messages = tuple(message.accept(record, each) for each in evidence.messages)
        statements = tuple(filter(None, (keeping.accept(record, each) for each in evidence.keeping)))
    except ViolationError as violation:
        raise unsound(Text("it holds {what}", violation.what)) from None
    except (ValueError, CredentialError):
        raise unsound(Text("it holds a malformed transcript")) from None
    # 2. Who the signers were at that time, by the verifier's anchors alone.
    owner, owner_problem = _signer(record, Role.OWNER, schemes, vouch)
    consumer, problem = _signer(record, Role.CONSUMER, schemes, vouch)
    if problem:
        raise problem
    if owner.id == consumer.id:
        raise unsound(Text("it names one person as both parties"))
    # 3. Whether the entry opens, and says what the request says.
    opened = _open_entry(evidence, record)
    # 4. Whether the attached ciphertext is the one that was offered.
    if chunks and (record.offer is None or _digest(chunks()) != record.offer.ciphertext_hash):
        raise unsound(Text("the data in it are not those that were offered"))
    if evidence.copy and not (record.rectified and len(evidence.copy) == len(record.purpose.data)):
        raise unsound(Text("the data in it are not those that were offered"))
    copies = zip(record.purpose.data, evidence.copy, strict=False)
    copy = tuple(ProvenDatum(name, len(each), hashlib.sha256(each).hexdigest()) for name, each in copies)
    # 5. Whether the last value gives the committed key, and that key the promised data.
    verdict, reason, contents, key = _delivery(record, chunks)
    unvouched = str(owner_problem or "")
    return Examined(
        evidence, record, owner, consumer, verdict, reason, opened, contents, key, messages, unvouched, copy, statements
    )


def require_claim(examined: Examined) -> None:
    """A file fails if it claims more than it shows."""
    if examined.evidence.claim == to_number(Outcome.COMPLETED) and examined.verdict is not Verdict.DELIVERED:
        cause = unsound(Text("it claims a delivery that it does not show"))
        raise CorruptError("{cause} {reason}", cause, examined.reason)
    if entry_fault(examined, [examined]) and examined.holder is Role.OWNER:
        raise unsound(Text("its entry differs from what was signed"))


def _signer(record: Record, role: Role, schemes: Schemes, vouch: Vouch | None) -> tuple[Signer, RefusedError | None]:
    credential = record.credential(role)
    claim = schemes[credential.scheme].read(credential.content)
    unverified = Signer(claim.id, claim.display_name, credential.scheme, claim.fingerprint, verified=False)
    try:
        return vouch(record, role) if vouch else unverified, None
    except RefusedError as problem:
        return unverified, problem


def _open_entry(evidence: Evidence, record: Record) -> OpenedEntry | None:
    if not evidence.entry and not evidence.content_key:
        return None
    try:
        if (candidate := entry.recognise(evidence.entry)) is None:
            raise ValueError
        content = entry.read(candidate, evidence.content_key)
    except ValueError:
        raise unsound(Text("its entry does not open")) from None
    if candidate.consumer_pseudonym != record.consumer_pseudonym:
        raise unsound(Text("its entry is that of another usage"))
    return OpenedEntry(record.matches_request(candidate, content), content.outcome)


def _digest(chunks: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


def _delivery(record: Record, chunks: Chunks | None) -> tuple[Verdict, str, tuple[ProvenDatum, ...], bytes]:
    transcript, offer = record.transcript, record.offer
    if record.rectified:
        if record.request.amends.outcome == to_number(Outcome.COMPLETED):
            return (
                Verdict.DELIVERED,
                Text("Both have signed, in a rectification, that the data were delivered."),
                (),
                b"",
            )
        return Verdict.NOT_PROVEN, Text("Both have signed, in a rectification, that no receipt came."), (), b""
    if offer is None or record.last_value is None:
        return (
            Verdict.NOT_PROVEN,
            Text("The request is signed, but the file holds no key and no receipt for one."),
            (),
            b"",
        )
    key = unlock(record.last_value, offer.salt, offer.cost)
    if not parcel.is_committed_key(key, offer):
        if transcript.HasField("close"):
            return (
                Verdict.WRONG_KEY,
                Text("The value that the owner signed as the key is not the one it offered."),
                (),
                b"",
            )
        return (
            Verdict.NOT_PROVEN,
            Text("The last value in the file is not the key, and the owner never said it was."),
            (),
            b"",
        )
    try:
        contents = _contents(record, offer, key, chunks) if chunks else ()
    except parcel.WrongKeyError as error:
        return Verdict.WRONG_KEY, Text("The owner signed both the key and the ciphertext, but {error}.", error), (), b""
    if not transcript.HasField("receipt"):
        return (
            Verdict.NOT_PROVEN,
            Text("The owner signed the key, but the file holds no receipt for it."),
            contents,
            key,
        )
    return (
        Verdict.DELIVERED,
        Text("The consumer signed for the locked data, and for the key that fits them."),
        contents,
        key,
    )


def _contents(record: Record, offer: pb.Offer, key: bytes, chunks: Chunks) -> tuple[ProvenDatum, ...]:
    names = record.purpose.data
    sizes = parcel.check(key, offer, len(names), chunks())
    digests = [hashlib.sha256() for _ in names]
    for index, piece in parcel.unpack(key, offer.size, len(names), chunks()):
        digests[index].update(piece)
    return tuple(ProvenDatum(*each) for each in zip(names, sizes, (d.hexdigest() for d in digests), strict=True))
