"""Trust decisions in a web of 5,000 keys with five certifications each, through the plugin's `verify`.

It is the hard case: every key that can be an introducer is one, so a change makes the node walk the whole web again.
The store is in memory, so the one write at a first meeting is not in the figures.
"""

import random
import statistics
import time
import tracemalloc
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks._figures import Figure, seconds
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.testing import MemoryHost
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.identity import WebOfTrust
from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.statement import Kind, Statement
from kovacs_web_of_trust.statement_file import write_statements

RINGS = (20, 200, 1500, 2280, 1000)
"""How many keys are certified by the ring before them, starting with those that the user certified."""
DECISIONS = 200
YEAR = 365 * 86_400


class Company:
    def __init__(self):
        self.rng = random.Random(1)
        self.now = int(time.time())
        self.host = MemoryHost(Path())
        self.node = self.host.build(WebOfTrust)
        me = Credential.parse(self.node.credential()).key
        self.signers, self.cards = {me: self.node.sign}, {}
        inner, calls = [me], self.node.calls()
        for size in RINGS:
            ring = [self.hire(inner) for _ in range(size)]
            self.tell(*(each for key in ring for each in self.cards[key].statements))
            for key in ring:
                calls["introducer"](person=key.id, level=self.rng.choice(("full", "marginal")))
            inner = ring
        assert len(calls["list"]()) == sum(RINGS) == 5000

    def hire(self, signers):
        private = Ed25519PrivateKey.from_private_bytes(self.rng.randbytes(32))
        key = Key.of(f"person{len(self.cards)}@example.org", private.public_key().public_bytes_raw().hex())
        self.signers[key] = private.sign
        chosen = self.rng.sample(signers, min(5, len(signers)))
        self.cards[key] = Credential(key, "A Name", tuple(self.state(Kind.CERTIFY, each, key) for each in chosen))
        return key

    def state(self, kind, signer, subject, later=0):
        rest = (self.now + YEAR + self.rng.randrange(YEAR), "A Name") if kind is Kind.CERTIFY else ()
        return Statement.issue(self.signers[signer], kind, signer, subject, self.now + later, *rest)

    def tell(self, *statements):
        assert self.node.calls()["import"](text=write_statements("", statements))["new"] == len(statements)

    def decide(self, card, at=None):
        raw = card.encode()
        start = time.perf_counter()
        try:
            trusted = bool(self.node.verify(raw, at or self.now))
        except CredentialError:
            trusted = False
        return 1000 * (time.perf_counter() - start), trusted


def figures(what, decisions, expected=None):
    times, verdicts = zip(*decisions, strict=True)
    assert expected is None or set(verdicts) == {expected}
    yield Figure(f"{what}, median", statistics.median(times), "ms", at_most=10)
    yield Figure(f"{what}, 95th percentile", statistics.quantiles(times, n=20)[-1], "ms", at_most=10)


def run():
    company = Company()
    rng, keys = company.rng, list(company.cards)
    sample = [company.cards[key] for key in rng.sample(keys, DECISIONS)]
    yield from figures("A decision among 5,000 keys", map(company.decide, sample), True)
    for what, signers, expected in (("A newcomer", keys[220:1720], True), ("A key too deep", keys[-1000:], False)):
        cards = [company.cards[company.hire(signers)] for _ in range(DECISIONS)]
        yield from figures(f"{what}, with five unseen certifications", map(company.decide, cards), expected)

    def after_a_change(card):
        withdrawn = card.statements[0]
        company.tell(company.state(Kind.WITHDRAW, withdrawn.signer, withdrawn.subject, later=1))
        return company.decide(company.cards[rng.choice(keys)])

    yield from figures("The first decision after a withdrawal", map(after_a_change, sample))
    later = [company.decide(card, company.now + YEAR + 3600 * hours) for hours, card in enumerate(sample, 1)]
    yield from figures("The first decision after certifications expired", later)

    Key.of.cache_clear()
    yield Figure("Loading the web at start", seconds(lambda: company.host.build(WebOfTrust)), "s")
    Key.of.cache_clear()
    tracemalloc.start()
    company.node = company.host.build(WebOfTrust)
    yield Figure("Memory for the web", tracemalloc.get_traced_memory()[0] / 1e6, "MB")
    tracemalloc.stop()
