"""Both sides of the protocol in memory, with a clock that the test moves."""

import functools

from kovacs_core.crypto.suites import SUITES, PseudonymKey
from kovacs_core.crypto.timelock import new_lock
from kovacs_core.evidence.file import head
from kovacs_core.model.usage import Kind
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import frames
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.handshake import ConsumerHandshake, OwnerHandshake, Party
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.terms import Terms
from kovacs_core.wire.enums import to_number
from tests.support.people import friends

NOW = 1_797_000_000_000
BINDING = b"the channel"
PURPOSE = Purpose(("hours.csv",), "The quarterly report", "reporter", Kind.AGGREGATION)
TERMS = Terms(deadline_ms=100, theta_ppm=100_000)


def wire(frame):
    return frames.decode(frames.encode(frame))


def party(identity, suite="x25519", **changes):
    scheme = getattr(identity, "scheme", "web-of-trust")
    fields = {"deployment": "test", "chain": "", "identities": {scheme: identity}} | changes
    return Party(id=identity.host.id, suite=SUITES[suite], **fields)


@functools.cache
def _slow_key(suite, role):
    return SUITES[suite].generate()


def key_for(suite, role):
    private = _slow_key(suite, role) if SUITES[suite].slow else SUITES[suite].generate()
    return PseudonymKey(SUITES[suite], private)


def shake_hands(owner, consumer, now=NOW):
    """The owner's session, and the consumer's."""
    theirs, ours = ConsumerHandshake(consumer, BINDING, owner.id), OwnerHandshake(owner, BINDING)
    answer = theirs.answer(wire(ours.answer(wire(theirs.hello()), now)), now)
    welcome, session = ours.finish(wire(answer), now)
    return session, theirs.finish(wire(welcome))


class Pair:
    """An exchange that has got as far as the owner's admission."""

    def __init__(
        self, rounds=3, suite="x25519", purpose=PURPOSE, people=None, lock=None, terms=TERMS, now=NOW, **request
    ):
        self.now = now
        self.alice, self.bob = people or friends("alice", "bob")
        self.owner_session, self.consumer_session = shake_hands(party(self.alice, suite), party(self.bob, suite), now)
        self.owner_key, self.consumer_key = key_for(suite, "owner"), key_for(suite, "consumer")
        self.lock = lock or new_lock(4)
        self.consumer = ConsumerExchange(self.consumer_session, self.consumer_key, 1 << 30)
        self.request = self.consumer.request(purpose, now, **request)
        self.owner = OwnerExchange(self.owner_session, wire(self.request), now)
        self.entries = self.owner.seal_entries(self.owner_key)
        self.owner.admit(self.owner_key, self.lock, terms, rounds)
        self.monotonic = 0.0

    def send_chunks(self, *data):
        data = data or (b"week,hours\n",)
        chunks = self.owner.chunks([len(datum) for datum in data], data)
        self.chunks = [self.consumer.take_chunk(wire(chunk)) for chunk in chunks]

    def offer(self, *data):
        self.send_chunks(*data)
        receipt = self.consumer.take_offer(wire(self.owner.offer(self.now)), self.now)
        self.owner.take_offer_receipt(wire(receipt), self.now)
        return self

    def value(self):
        """The owner sends a value, and the consumer makes its receipt."""
        return wire(self.consumer.take_round(wire(self.owner.next_round(self.now, self.monotonic)), self.now))

    def round(self):
        self.owner.take_receipt(self.value(), self.now, self.monotonic)

    def force(self, state):
        """Put the owner into a state that an honest one would not reach now."""
        self.owner._machine.state = state

    def evidence(self, role="owner", **changes):
        """A party's evidence file, as its node would write it, with any changes."""
        side = getattr(self, role)
        sealed = self.entries.get(self.owner.outcome)
        fields = {"transcript": side.transcript, "from_owner": role == "owner", "claim": to_number(self.owner.outcome)}
        fields |= {"entry": sealed.payload, "content_key": sealed.content_key} if sealed else {}
        return head(Evidence(**fields | changes))

    def finish(self):
        while self.owner.outcome != "completed":
            self.round()
        assert self.consumer.take_round(wire(self.owner.close(self.now)), self.now) is None
        return self
