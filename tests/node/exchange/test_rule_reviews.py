"""A rule is marked for as long as it stops nothing."""

from datetime import timedelta

from kovacs_core.client import Effect, Rule
from kovacs_core.model.notice import Gravity, Topic
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.budget import DAY
from tests.support.cheater import acting_as
from tests.support.datasets import ALL, HOURS


def marks(node):
    return {each.about: each.gravity for each in node.notices() if each.topic == Topic.RULE}


async def test_a_mark_follows_the_days_the_files_and_the_other_rules(make_company):
    (alice,) = make_company("alice", settings=HOURS, start=False).people
    async with acting_as(alice) as node:
        day = node.clock.today() + timedelta(2)
        for rule in (
            Rule(Effect.DENY, datum="hours", first_day=day, last_day=day + timedelta(2)),
            Rule(Effect.DENY, datum="diary"),
        ):
            node.rule_reviews.add(rule, dry_run=False)
        assert marks(node) == {"1": Gravity.NOTE, "2": Gravity.ATTENTION}
        node.clock.move(3 * DAY)
        node.data.put("diary", [b"Dear diary"])
        assert marks(node) == {}
        node.clock.move(3 * DAY)
        assert marks(node) == {"1": Gravity.ATTENTION}
        node.rules.remove(1)
        node.rule_reviews.add(Rule(Effect.DENY), dry_run=False)
        assert marks(node) == {"2": Gravity.ATTENTION}
        node.rules.remove(3)
        assert marks(node) == {}


async def test_a_rule_that_was_stored_with_a_title_or_a_short_name_protects_or_is_marked(make_company):
    alice, bob = make_company("alice", "bob", settings=HOURS, start=False).people
    async with acting_as(alice) as node:
        for rule in (Rule(Effect.DENY, "bob", datum="Working hours"), Rule(Effect.ALLOW, "bob")):
            node.store.rules.add(rule)  # As typed, which is how release 0.2 stores them.
    async with acting_as(alice) as node:
        decision = node.rules.decide(bob.id, Purpose((ALL,), "Why"))
        assert (decision.effect, decision.rule.number) == (Effect.DENY, 1)
        assert marks(node) == {"2": Gravity.NOTE}
