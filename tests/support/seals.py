"""Queries for the council's node, made without any owner's node."""

import contextlib
import hashlib
from decimal import Decimal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.statistic import Period
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.proto.release_pb2 import OwnersSeal, SumQuery
from kovacs_core.protocol.contribution import Binding, Contribution, Mask, definition_of, total_of
from kovacs_core.protocol.key_history import public_of
from tests.node.council.witnessing import witness
from tests.support.cheater import acting_as
from tests.support.roster import roster_file

TEAM, ANALYST = "abcdef", "analytics@example.org"


def id_of(name):
    return name if "@" in name else f"{name}@example.org"


def key_of(name):
    return Ed25519PrivateKey.from_private_bytes(hashlib.sha256(id_of(name).encode()).digest())


def public(name):
    return public_of(key_of(name))


def codes(answer):
    return {each.person.partition("@")[0]: each.code for each in answer.uncounted}


class Sealer:
    """Everyone's figure is 2.5, and each contributes once, until `made` forgets it."""

    def __init__(self, sealing_key):
        self.sealing_key, self.made, self.without_rows, self.signers = sealing_key, {}, set(), {}

    def query(self, statistic, names=(), period="2026-03", team="Sales", purpose="payroll"):
        definition = definition_of(statistic)
        query = SumQuery(version=1, definition=definition, period=period, team=team, purpose=purpose)
        for name in names:
            if (which := (id_of(name), period, definition)) not in self.made:
                mask = Mask.draw(has_rows=name not in self.without_rows)
                binding, key = Binding(id_of(name), Period.parse(period), definition), self.signers.get(name, name)
                figure = Decimal("2.5") * mask.has_rows
                self.made[which] = Contribution.make(figure, mask, binding, key_of(key), self.sealing_key)
            query.seals.append(OwnersSeal(owner=id_of(name), seal=self.made[which].seal))
        return query

    def total(self, query, answer):
        assert not answer.refusal
        return total_of([self.made[each.owner, query.period, query.definition] for each in query.seals], answer.masks)


class Asking(Sealer):
    """A consumer at the council's node, which has met the team."""

    @contextlib.asynccontextmanager
    async def open(self, person, pinned=TEAM):
        async with acting_as(person) as self.node:
            if self.node.rosters.approved is None:
                self.node.rosters.take_file(roster_file(dict.fromkeys(TEAM, ("Sales", ""))))
                for name in pinned:
                    self.node.pins.told(id_of(name), public(name))
                await witness(self.node)
            self.sealing_key = self.node.store.witness.load(Signed).delegation.body.sealing_key
            yield self.node

    async def follow(self):
        """The node signs a checkpoint, and owners seal to the key that its record names."""
        await witness(self.node)
        self.sealing_key = self.node.store.witness.load(Signed).delegation.body.sealing_key

    def of(self, names="", period="2026-03"):
        return self.query(self.node.profile.statistics["overtime"], names, period)

    def ask(self, names="", period="2026-03"):
        return self.node.releases.answer(ANALYST, self.of(names, period))
