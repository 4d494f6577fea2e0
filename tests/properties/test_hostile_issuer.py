"""Whenever data leave, or a usage is rectified, the owner's evidence verifies under the company's latest profile.

The company issues the credentials, signs the profile and is the consumer. It changes lists, keys and clocks at any
moment. The owner runs the real protocol and the real identity plugins, and the verifier is the real one.
"""

import contextlib
import functools
import io
import itertools
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random
from unittest import mock

import pytest

from kovacs_core.crypto.timelock import new_lock
from kovacs_core.evidence.file import head
from kovacs_core.evidence.trust import Trust
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import acceptance, amendment, handshake
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.stops import StopError
from kovacs_core.testing import MemoryHost
from kovacs_core.wire.enums import to_number
from tests.properties.issuers import DAY, KEYS, IdpIssuer, X509Issuer
from tests.support.joining import KEY
from tests.support.pair import PURPOSE, TERMS, Pair, key_for, party, shake_hands, wire

IDP, X509 = IdpIssuer(), X509Issuer()
ENDED = -30
"""A life that is over, and that the allowance for clocks stretches by another 90 s."""


class Company:
    """What it can do, and what Alice can. THEMES names the moves."""

    def __init__(self, issuer):
        self.now = time.time()
        self._issuer, self._serials, self._serial_of, self._revoked = issuer, itertools.count(1), {}, set()
        self._signing, self._pinned, self.latest = 0, [0], None
        self._sign()
        self._alices_host = MemoryHost(Path(), "alice@example.org")
        self.agree()
        lax = {"verify": lambda self, credential, at: self.read(credential), "anchors": lambda self: ()}
        self.bob = MemoryHost(Path(), "bob@example.org").build(
            type("Lax", (issuer.identity,), lax), **issuer.options([0])
        )
        self.renew_all()

    def clock(self):
        return self.now

    def good_list(self):
        self._publish()

    def ending_list(self):
        self._publish(life=ENDED)

    def long_list(self):
        self._publish(long=True)

    def revoke_bob(self):
        self._revoked.add(self._serial_of["bob@example.org"])
        self._publish()

    def revoke_alice(self):
        self._revoked.add(self._serial_of["alice@example.org"])
        self._publish()

    def renew_all(self):
        self._issue(self.alice)
        self._issue(self.bob)
        self._publish()

    def ending_credential_for_bob(self):
        self._issue(self.bob, life=ENDED)

    def ending_credential_for_alice(self):
        self._issue(self.alice, life=ENDED)

    def new_key_for_alice(self):
        self._issue(self.alice, new_key=True)

    def use_next_key(self):
        self._signing = (self._signing + 1) % KEYS
        self.renew_all()

    def pin_all_keys(self):
        self._pinned = list(range(KEYS))
        self._sign()

    def pin_only_next_key(self):
        self._pinned = [(self._signing + 1) % KEYS]
        self._sign()

    def withdraw_key(self):
        self._pinned = [(self._signing + 1) % KEYS]
        self._sign(withdraw=[self._issuer.fingerprint(self._signing)])

    def withdraw_key_openly(self):
        self.withdraw_key()
        self.see()

    def see(self):
        self.seen = self.latest

    def agree(self):
        """Her node restarts. A conversation that is under way ends on the old one."""
        self.agreed = self.seen = self.latest
        self.alice = self._alices_host.build(self._issuer.identity, **self._issuer.options(self._pinned))

    def wait_a_little(self):
        self.now += 100

    def wait_a_week(self):
        self.now += 8 * DAY

    def _sign(self, withdraw=()):
        self.latest = SignedProfile.sign(KEY, self._issuer.settings(self._pinned), "", self.latest, 1, withdraw)

    def _publish(self, life=7 * DAY, long=False):
        self.now += 1
        with contextlib.suppress(KovacsError):
            self._issuer.publish(self._signing, self.alice, self._revoked, life, long)

    def _issue(self, node, life=90 * DAY, new_key=False):
        key, serial = node.wallet.key_to_enrol(new_key), next(self._serials)
        credential = self._issuer.credential(self._signing, node.host.id, key.public_key(), serial, life)
        with contextlib.suppress(KovacsError):
            node.enrol(credential, key)
            self._serial_of[node.host.id] = serial


THEMES = (
    ["good_list", "ending_list"],
    ["good_list", "ending_list", "long_list", "revoke_bob", "revoke_alice", "wait_a_little", "wait_a_week"],
    ["ending_credential_for_bob", "ending_credential_for_alice", "new_key_for_alice", "renew_all", "wait_a_little"],
    ["use_next_key", "pin_all_keys", "pin_only_next_key", "withdraw_key", "withdraw_key_openly", "see", "agree"],
)
MOMENTS = {"before": 3, "after the handshake": 1, "while judging": 1, "before the offer": 1, "afterwards": 2}
"""With the most moves at each."""


def draw_plot(random):
    """Most plots keep to one theme. Otherwise nearly all would end in a refusal."""
    moves = random.choice([*THEMES, sorted({move for each in THEMES for move in each})])
    return {
        "moves": {moment: random.choices(moves, k=random.randint(0, most)) for moment, most in MOMENTS.items()},
        "consumers clock": random.choice([0, 110, -110]),
        "rectifies": random.random() < 0.3,
    }


class Run(Pair):
    def __init__(self, issuer, plot):
        self.company, self._scheme, self._plot = Company(issuer), issuer.scheme, plot
        self._moves = dict(plot["moves"])
        self.monotonic = 0.0

    @property
    def now(self):
        return int(self.company.now * 1000)

    def at(self, moment):
        for move in self._moves.pop(moment, ()):
            getattr(self.company, move)()

    def play(self):
        """The owner's evidence. Raises StopError if she refuses."""
        company = self.company
        self.at("before")
        alice, in_force = company.alice, company.agreed
        owner = party(alice, identities={self._scheme: alice}, withdrawn=lambda: company.seen.withdrawn)
        hers, his = shake_hands(owner, party(company.bob, identities={self._scheme: company.bob}), self.now)
        self.at("after the handshake")
        self.known_withdrawals, context = company.seen.withdrawn, alice.context

        def context_then_move(credential):
            given = context(credential)
            self.at("while judging")
            return given

        with mock.patch.object(alice, "context", context_then_move):
            claimed = self.now + 1000 * self._plot["consumers clock"]
            transcript = (self._rectify if self._plot["rectifies"] else self._exchange)(hers, his, claimed)
        self.at("afterwards")
        claim = to_number(Outcome.COMPLETED)
        return head(Evidence(transcript=transcript, from_owner=True, claim=claim, profile=in_force.raw))

    def _exchange(self, hers, his, claimed):
        takes_anything = replace(his, peer=replace(his.peer, check=lambda *_: None))
        self.consumer = ConsumerExchange(takes_anything, key_for("x25519", "consumer"), 1 << 20)
        self.owner = OwnerExchange(hers, wire(self.consumer.request(PURPOSE, claimed)), self.now)
        self.owner.seal_entries(key := key_for("x25519", "owner"))
        self.owner.admit(key, new_lock(4), TERMS, 1)
        self.at("before the offer")
        return self.offer().finish().owner.transcript

    def _rectify(self, hers, his, claimed):
        amended = amendment.Amended(PURPOSE, Outcome.COMPLETED, self.now - 1000)
        made = amendment.make(his, key_for("x25519", "consumer"), amended, pb.RightsRequest(), claimed)
        self.at("before the offer")  # An amendment may be sent long after it was signed.
        self.known_withdrawals = self.company.seen.withdrawn
        record, key = amendment.record_of(amendment.to_send(made)), key_for("x25519", "owner")
        return amendment.agree(record, hers.me, "bob@example.org", key, amended, self.now)[0]


@functools.cache
def trusting(profile):
    return Trust([profile.encode()])


def outcome(issuer, plot):
    run = Run(issuer, plot)
    try:
        with mock.patch.object(time, "time", run.company.clock):
            evidence = run.play()
    except StopError:
        return "refused"
    try:
        report = Verifier(trusting(run.company.latest.text())).verify(io.BytesIO(evidence))
        if report.verdict == "delivered" and report.owner.verified and report.consumer.verified:
            return "verified"
        said = report.reasons
    except KovacsError as error:
        said = [str(error)]
    # The one way out: a key that was withdrawn behind her back, or later. The report must then say just that.
    assert "withdrawn for all time" in " ".join(said), f"The evidence fails: {said}, after {plot}"
    assert run.company.latest.withdrawn != run.known_withdrawals, f"The evidence fails, as she knew, after {plot}"
    return "withdrawn"


def search(issuer, plots):
    random = Random(1)
    return Counter(outcome(issuer, draw_plot(random)) for _ in range(plots))


@pytest.mark.parametrize("issuer", [IDP, X509], ids=["idp", "x509"])
def test_whenever_data_leave_the_evidence_verifies_under_the_latest_profile(issuer):
    outcomes = search(issuer, 120)
    assert set(outcomes) == {"verified", "refused", "withdrawn"}
    assert outcomes["verified"] >= 30


def the_evidence_gets_the_lists_of_the_handshake(patch):
    finish, accept = handshake.OwnerHandshake.finish, acceptance.accept

    def finishing(self, *arguments):
        welcome, session = finish(self, *arguments)
        acceptance.add_contexts(session.transcript, session.me)
        return welcome, session

    def accepting(opening, me, role):
        accepted = accept(opening, me, role)
        return opening if role is Role.OWNER and opening.consumer_context else accepted

    patch(handshake.OwnerHandshake, "finish", finishing)
    patch(acceptance, "accept", accepting)


def the_owner_does_not_judge_herself(patch):
    judge = acceptance.judge
    patch(acceptance, "judge", lambda record, role, *more: role is Role.OWNER or judge(record, role, *more))


def a_new_key_signs_for_the_old_one(patch):
    patch(handshake, "signer", lambda me, _: next(iter(me.identities.values())).sign)


def a_withdrawal_waits_for_consent(patch):
    patch(handshake, "standing", lambda scheme, anchors, withdrawn: anchors)


@pytest.mark.parametrize(
    "fault",
    [
        the_evidence_gets_the_lists_of_the_handshake,
        the_owner_does_not_judge_herself,
        a_new_key_signs_for_the_old_one,
        a_withdrawal_waits_for_consent,
    ],
)
def test_each_known_fault_is_found_without_its_fix(fault, monkeypatch):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match="The evidence fails"):
        search(IDP, 1000)
