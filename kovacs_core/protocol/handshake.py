"""The handshake. The owner proves its identity first; the consumer reveals its own only to the owner it wanted."""

import secrets
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kovacs_core.crypto.suites import Suite, suite_by_number
from kovacs_core.model.stop_reason import Reason
from kovacs_core.plugin.identity import (
    MAX_CREDENTIAL_BYTES,
    Anchor,
    Claim,
    CredentialError,
    Identity,
    NotEnrolledError,
)
from kovacs_core.plugin.names import deployment_name
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol.frames import expect, parse
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.signatures import Check, Sign, TranscriptHash, check_time
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.protocol.withdrawn import standing

VERSION = 1
NONCE_BYTES = 32
MAX_HELLO_BYTES = 2048
MAX_SCHEMES = 8


@dataclass(frozen=True)
class Party:
    """This node, as a handshake presents it."""

    id: str
    deployment: str
    suite: Suite
    chain: str
    identities: Mapping[str, Identity[Any]]
    withdrawn: Callable[[], Collection[str]] = frozenset
    """The authorities' keys that the company has withdrawn, even in a version that the user has not agreed to."""
    recognise: Callable[[pb.Matter, pb.Credential], Claim | None] = lambda *_: None
    """Who holds a credential that is not trusted, if they are the other party of that usage."""

    @property
    def schemes(self) -> Mapping[str, type[Identity[Any]]]:
        return {name: type(identity) for name, identity in self.identities.items()}

    def anchors(self, scheme: str) -> list[Anchor] | None:
        """What a verifier with this node's profile would trust. None for a scheme without an authority."""
        identity = self.identities[scheme]
        if not (pinned := identity.anchors()):
            return None
        return [Anchor(each) for each in standing(type(identity), pinned, self.withdrawn())]

    def would_verify(self, scheme: str, at: float) -> bool:
        """A forecast of what `acceptance` will say of this node's own credential. It decides no request."""
        identity = self.identities[scheme]
        credential = identity.credential()
        try:
            if (anchors := self.anchors(scheme)) is not None:
                identity.verify_offline(credential, identity.context(credential), anchors, at)
        except CredentialError:
            return False
        return True


@dataclass(frozen=True)
class Counterpart:
    """Someone who has proved possession of their key on this channel."""

    claim: Claim
    scheme: str
    check: Check
    only_about: pb.Matter | None = None
    """Set if they are not trusted, and are let in as a party of that usage alone."""


@dataclass(frozen=True)
class Session:
    me: Party
    peer: Counterpart
    sign: Sign
    running_hash: TranscriptHash
    transcript: Transcript
    """The handshake's messages. `acceptance` adds the contexts, once there is a request."""

    @property
    def suite(self) -> Suite:
        return self.me.suite


def checker(scheme: type[Identity[Any]], credential: bytes) -> Check:
    return lambda signature, message: scheme.check_signature(credential, message, signature)


class ConsumerHandshake:
    def __init__(self, me: Party, binding: bytes, owner: str | None, matter: pb.Matter | None = None) -> None:
        """With no `owner`, any trusted one will do: that is for meeting peers, never for a request.

        With a `matter`, each side also takes the other party of that usage, whatever became of their credential.
        """
        self._matter = matter
        self._me = me
        self._binding = binding
        self._wanted = owner
        self._hello = pb.Hello(
            versions=[VERSION],
            nonce=secrets.token_bytes(NONCE_BYTES),
            deployment=me.deployment,
            suite=me.suite.number,
            schemes=list(me.identities),
            chain=me.chain,
        ).SerializeToString()

    def hello(self) -> pb.Frame:
        return pb.Frame(hello=self._hello)

    def answer(self, frame: pb.Frame, now_ms: int) -> pb.Frame:
        running_hash = TranscriptHash.start(self._hello)
        proofs = expect(frame, "owner_proofs").owner_proofs.proofs
        index, self._owner = _accept(self._me, proofs, running_hash, "owner-proof", self._binding, now_ms, self._matter)
        owner = self._owner.claim.id
        if self._wanted not in (None, owner):
            # Their name stays out of this: whoever answered must not learn whom we wanted.
            raise StopError(
                Reason.MISMATCH, Text("Someone else answers at that address. | Ask for a new contact card.")
            )
        proof = parse(pb.Proof, proofs[index].body)
        if proof.owner != owner or len(proof.nonce) != NONCE_BYTES:
            raise ViolationError(Text("a malformed proof"))
        self._owner_proof = proofs[index]
        self._hash = running_hash.then("owner-proof", self._owner_proof)
        schemes = [parse(pb.Proof, each.body).credential.scheme for each in proofs]
        mine = pb.Proof(version=VERSION, binding=self._binding, time_ms=now_ms, owner=owner)
        self._proofs = _prove(self._me, schemes, self._hash, "consumer-proof", mine)
        return pb.Frame(consumer_proofs=pb.Proofs(proofs=self._proofs, accepted=index, matter=self._matter))

    def finish(self, frame: pb.Frame) -> Session:
        proof = _chosen(self._proofs, expect(frame, "welcome").welcome.accepted)
        transcript = Transcript(version=1, hello=self._hello, owner_proof=self._owner_proof, consumer_proof=proof)
        running_hash = self._hash.then("consumer-proof", proof)
        return Session(self._me, self._owner, signer(self._me, proof), running_hash, transcript)


class OwnerHandshake:
    def __init__(self, me: Party, binding: bytes) -> None:
        self._me = me
        self._binding = binding

    def answer(self, frame: pb.Frame, now_ms: int) -> pb.Frame:
        self._hello = expect(frame, "hello").hello
        if len(self._hello) > MAX_HELLO_BYTES:
            raise ViolationError(Text("an oversized hello"))
        hello = parse(pb.Hello, self._hello)
        _require_agreement(self._me, hello)
        nonce = secrets.token_bytes(NONCE_BYTES)
        mine = pb.Proof(version=VERSION, nonce=nonce, binding=self._binding, time_ms=now_ms, owner=self._me.id)
        self._proofs = _prove(self._me, hello.schemes, TranscriptHash.start(self._hello), "owner-proof", mine)
        return pb.Frame(owner_proofs=pb.Proofs(proofs=self._proofs))

    def finish(self, frame: pb.Frame, now_ms: int) -> tuple[pb.Frame, Session]:
        answer = expect(frame, "consumer_proofs").consumer_proofs
        mine = _chosen(self._proofs, answer.accepted)
        running_hash = TranscriptHash.start(self._hello).then("owner-proof", mine)
        matter = answer.matter if answer.HasField("matter") else None
        index, consumer = _accept(
            self._me, answer.proofs, running_hash, "consumer-proof", self._binding, now_ms, matter
        )
        theirs = answer.proofs[index]
        if parse(pb.Proof, theirs.body).owner != self._me.id:
            raise ViolationError(Text("a proof that was meant for another owner"))
        transcript = Transcript(version=1, hello=self._hello, owner_proof=mine, consumer_proof=theirs)
        running_hash = running_hash.then("consumer-proof", theirs)
        session = Session(self._me, consumer, signer(self._me, mine), running_hash, transcript)
        return pb.Frame(welcome=pb.Welcome(accepted=index)), session


def _require_agreement(me: Party, hello: pb.Hello) -> None:
    def differ(setting: str, owner: object, consumer: object) -> StopError:
        return StopError(
            Reason.MISMATCH,
            Text(
                "The two nodes disagree on {setting}: the owner has {owner}, the consumer {consumer}. "
                "Both need the same profile.",
                setting,
                owner,
                consumer,
            ),
        )

    if VERSION not in hello.versions:
        raise differ(Text("the protocol version"), VERSION, list(hello.versions[:8]))
    if len(hello.nonce) != NONCE_BYTES:
        raise ViolationError(Text("a malformed hello"))
    if deployment_name(hello.deployment) != me.deployment:
        raise differ("deployment.name", repr(me.deployment), repr(hello.deployment[:64]))
    if hello.suite != me.suite.number:
        try:
            theirs = suite_by_number(hello.suite).name
        except ValueError:
            theirs = Text("an unknown one")
        raise differ("exchange.suite", me.suite.name, theirs)
    if not set(hello.schemes) & set(me.identities):
        raise differ("identity.plugins", list(me.identities), list(hello.schemes[:MAX_SCHEMES]))
    if me.chain and hello.chain and me.chain != hello.chain:
        raise differ(Text("the ledger"), Text("the chain {id}", me.chain[:40]), hello.chain[:40])


def _prove(
    me: Party, schemes: Sequence[str], running_hash: TranscriptHash, label: str, proof: pb.Proof
) -> list[pb.Signed]:
    proofs = {}
    problem = Text("The two nodes have no identity scheme in common.")
    for scheme, identity in me.identities.items():
        if scheme in schemes:
            try:
                proof.credential.CopyFrom(pb.Credential(scheme=scheme, content=identity.credential()))
                proofs[scheme] = running_hash.sign(label, proof, identity.sign)
            except NotEnrolledError as error:
                who = Text("The owner") if label.startswith("owner") else Text("The consumer")
                problem = Text("{who} has no credential: {error}", who, error)
    if not proofs:
        raise StopError(Reason.UNTRUSTED, problem)
    # The peer takes the first that it trusts, so one that would make us refuse the request comes last.
    failing = {scheme for scheme in proofs if len(proofs) > 1 and not me.would_verify(scheme, proof.time_ms / 1000)}
    return [proofs[scheme] for scheme in sorted(proofs, key=failing.__contains__)]


def _accept(
    me: Party,
    proofs: Sequence[pb.Signed],
    running_hash: TranscriptHash,
    label: str,
    binding: bytes,
    now_ms: int,
    matter: pb.Matter | None,
) -> tuple[int, Counterpart]:
    """The first proof whose credential we trust, or else that of a party. Every proof that we look at must be sound."""
    if not 0 < len(proofs) <= MAX_SCHEMES:
        raise ViolationError(Text("a wrong number of proofs"))
    problems, distrusted = [], []
    for index, signed in enumerate(proofs):
        credential = parse(pb.Proof, signed.body).credential
        # Only the plugin that the scheme names sees the credential, so one scheme cannot pose as another.
        identity = me.identities.get(credential.scheme)
        if identity is None or len(credential.content) > MAX_CREDENTIAL_BYTES:
            raise ViolationError(Text("a credential that was not asked for"))
        check = checker(type(identity), credential.content)
        proof = running_hash.open(label, signed, check, pb.Proof)
        if proof.version != VERSION:
            raise ViolationError(Text("a proof for another version"))
        if proof.binding != binding:
            raise ViolationError(Text("a proof for another channel: someone may be relaying this connection"))
        check_time(proof.time_ms, now_ms)
        try:
            claim = identity.verify(credential.content, now_ms / 1000)
        except CredentialError as error:
            problems.append(error)
            distrusted.append((credential, check))
            continue
        return index, Counterpart(claim, credential.scheme, check)
    for index, (credential, check) in enumerate(distrusted):
        if matter is not None and (party := me.recognise(matter, credential)):
            return index, Counterpart(party, credential.scheme, check, matter)
    raise DistrustError(problems)


class DistrustError(StopError):
    """The peer learns the reason's keyword alone: the full text may describe whom else we trust."""

    def __init__(self, problems: Sequence[CredentialError]) -> None:
        reasons = ", ".join(dict.fromkeys(problem.reason.replace("_", " ") for problem in problems))
        is_stranger = any(problem.reason == "not_trusted" for problem in problems)
        super().__init__(Reason.UNTRUSTED, standard("not-trusted" if is_stranger else "not-accepted", reasons))
        self.explanation = joined(map(str, problems))


def _chosen(proofs: Sequence[pb.Signed], index: int) -> pb.Signed:
    if index >= len(proofs):
        raise ViolationError(Text("the choice of a proof that was never sent"))
    return proofs[index]


def signer(me: Party, proof: pb.Signed) -> Sign:
    """Signs with the key of our own proof. If the user has enrolled another since, no verifier would accept that."""
    credential = parse(pb.Proof, proof.body).credential
    identity = me.identities[credential.scheme]

    def sign(message: bytes) -> bytes:
        signature = identity.sign(message)
        try:
            identity.check_signature(credential.content, message, signature)
        except CredentialError:
            raise StopError(Reason.FAILURE, Text("The node has just changed its key. | Try again.")) from None
        return signature

    return sign
