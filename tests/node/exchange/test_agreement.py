"""The owner's node enforces the works agreement, also against a consumer whose own node does not."""

import asyncio
import contextlib
from dataclasses import replace
from datetime import date, timedelta

import pytest

from kovacs_core.client import (
    Effect,
    InvalidInputError,
    Kind,
    KovacsError,
    Outcome,
    RefusedError,
    Role,
    Rule,
    UsageFilter,
)
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.notice import Topic
from kovacs_core.model.statistic import Period
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.node.exchange.sizes import selects
from kovacs_core.node.in_force import Version
from kovacs_core.profile.agreement import AgreementSettings
from kovacs_core.protocol import erasure
from kovacs_core.protocol.contribution import name_of
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.stops import RefusalError, ViolationError
from kovacs_core.store.budget import DAY
from tests.support.agreement import AGREEMENT
from tests.support.cheater import acting_as, offered
from tests.support.datasets import connect_sheet
from tests.support.roster import give_roster, roster_file
from tests.support.witnessed import witnessed_company

HR, ANALYTICS, CAROL, EVE, COUNCIL = (f"{n}@example.org" for n in ("hr", "analytics", "carol", "eve", "council"))
DAYS = "hours?select=day"
PAYROLL, PLANNING = f"{DAYS}&purpose=payroll", f"{DAYS}&purpose=planning"
LEAVE = "leave?select=day"
MORE = '[datasets.leave]\ncolumns = { day = "date" }\naudience = ["hr@example.org"]\nmanagers = true\n'
TEAM = {"alice": ("Sales", "carol"), "carol": ("Sales", ""), "eve": ("Shop", "")}
ASK, ALLOW = Rule(Effect.DENY, ask=True), Rule(Effect.ALLOW)


@pytest.fixture(scope="module")
def people(make_module_company):
    """Stopped, so that each test runs their nodes in its own process."""
    alice, hr = witnessed_company(make_module_company, "alice", "hr", signed=AGREEMENT + MORE, start=False).people
    give_roster([alice], TEAM)
    alice.start()
    connect_sheet(alice, "day,hours,breaks\n2026-03-02,8,1\n")
    alice.client.put("notes", b"Notes")
    alice.stop()
    return alice, hr


@pytest.fixture
async def owner(people):
    async with acting_as(people[0]) as node:
        yield node
        for rule in node.rules.policy.rules:
            node.rules.remove(rule.number)


@pytest.fixture
async def consumer(people, owner):
    async with acting_as(people[1]) as node:
        await owner.start()
        await node.start()
        yield node


def answer(owner, who, *names):
    try:
        return "ask" if owner.rules.require(who, Purpose(names, "Why")).asks else "allow"
    except RefusalError as refusal:
        return refusal.detail.code or refusal.detail


def overtime(owner, purpose="payroll", **changes):
    name = name_of(owner.profile.statistics["overtime"], Period.parse("2026-03"), purpose)
    return str(replace(name, **changes))


def later(node, section, name, **changes):
    """A later version, which differs in one dataset or statistic."""
    tables = getattr(node.profile, section)
    return replace(node.profile, **{section: {**tables, name: replace(tables[name], **changes)}})


def end_on(node, day):
    node.in_force.limit_by(Version.KNOWN, replace(node.profile, agreement=AgreementSettings(ends=day)))


async def refusal(consumer, owner, *names):
    """What the consumer is told, and what the owner's log says. It skips the checks of the consumer's own node."""
    before = usages(owner)
    with pytest.raises(KovacsError) as refused:
        async with offered(consumer, owner.profile.node, Purpose(names, "Why")):
            pass
    (usage,) = (each for key, each in usages(owner).items() if key not in before)
    assert usage.outcome is Outcome.REFUSED
    return str(refused.value), usage


def usages(node):
    return {usage.id: usage for _, usage in node.store.log.page(UsageFilter(), 500)}


async def fetch(consumer, owner, name, key=""):
    delivery = await consumer.consumer.request(DataRequest(owner.profile.node.id, Purpose((name,), "Why"), key), id)
    with delivery.file:
        return delivery.usage.id, b"".join(piece for _, piece in delivery.pieces())


@pytest.mark.parametrize("rule", [None, ALLOW, ASK])
async def test_no_rule_overrides_the_purposes_and_every_datum_needs_its_own(owner, rule):
    if rule:
        owner.rules.add(rule, dry_run=False)
    fine = "ask" if rule is ASK else "allow"
    assert answer(owner, HR, PAYROLL) == answer(owner, HR, LEAVE, PLANNING) == fine
    assert answer(owner, HR, f"{LEAVE}&purpose=payroll") == fine
    assert answer(owner, HR, DAYS) == answer(owner, HR, PAYROLL, "notes", "hours?select=hours") == "purpose"
    assert answer(owner, HR, f"{DAYS}&purpose=dismissal") == answer(owner, HR, f"{LEAVE}&purpose=x") == "no-purpose"


async def test_whom_the_rules_refuse_learns_nothing_else(owner):
    names = DAYS, PAYROLL, f"{DAYS}&purpose=dismissal", overtime(owner), overtime(owner, "")
    assert {answer(owner, EVE, name) for name in names} == {"rules"}
    owner.in_force.limit_by(Version.KNOWN, replace(owner.profile, statistics={}))
    assert (answer(owner, EVE, overtime(owner)), answer(owner, ANALYTICS, overtime(owner))) == ("rules", "no-statistic")


async def test_a_later_version_narrows_the_purposes_at_once_and_widens_none(owner):
    audit = {"audit": AgreedPurpose("audit", "Audit"), **owner.profile.purposes}
    changed = replace(later(owner, "datasets", "hours", purposes=("payroll", "audit")), purposes=audit)
    owner.in_force.limit_by(Version.KNOWN, changed)
    answers = [answer(owner, HR, f"{DAYS}&purpose={each}") for each in ("payroll", "planning", "audit")]
    assert answers == ["allow", "no-purpose", "no-purpose"]

    changed = replace(later(owner, "datasets", "leave", needs_purpose=True, purposes=("audit",)), purposes=audit)
    owner.in_force.limit_by(Version.KNOWN, changed)
    assert (answer(owner, HR, LEAVE), answer(owner, HR, f"{LEAVE}&purpose=audit")) == ("purpose", "allow")

    owner.in_force.limit_by(Version.KNOWN, later(owner, "datasets", "leave", needs_purpose=True))
    assert answer(owner, HR, LEAVE) == "The works agreement allows no purpose for leave."


async def test_only_its_own_audience_opens_a_statistic_and_rules_can_close_it(owner):
    name = overtime(owner)
    assert [answer(owner, who, name) for who in (ANALYTICS, CAROL, HR, EVE)] == ["allow", "allow", "rules", "rules"]
    assert answer(owner, ANALYTICS, PAYROLL) == "rules"
    assert answer(owner, ANALYTICS, overtime(owner, "")) == "purpose"
    assert not selects([name])
    assert not owner.rule_reviews.add(Rule(Effect.DENY, ANALYTICS), dry_run=True).review.idle  # They have never met.
    for word in ("overtime", "hours per month"):
        assert "is a sum of hours" in owner.rule_reviews.add(Rule(Effect.DENY, datum=word), dry_run=True).review.idle
    owner.rules.add(ALLOW, dry_run=False)
    assert "only datum" in answer(owner, ANALYTICS, name, PAYROLL)
    assert answer(owner, EVE, name) == "rules"
    owner.rules.add(replace(ASK, datum="hours", kind=Kind.AGGREGATION), dry_run=False)  # They state another kind.
    assert (answer(owner, ANALYTICS, name), answer(owner, EVE, name)) == ("ask", "rules")
    owner.rules.add(Rule(Effect.DENY, datum="hours"), dry_run=False)
    assert answer(owner, ANALYTICS, name) == "rules"
    assert answer(owner, ANALYTICS, overtime(owner, dataset="leave")) == "no-statistic"


async def test_a_statistic_needs_the_audience_of_every_version(owner):
    owner.in_force.limit_by(Version.KNOWN, later(owner, "statistics", "overtime", min_group=9))
    assert answer(owner, ANALYTICS, overtime(owner)) == "no-statistic"
    owner.in_force.limit_by(Version.KNOWN, later(owner, "statistics", "overtime", audience=(EVE,), managers=False))
    assert {answer(owner, who, overtime(owner)) for who in (ANALYTICS, CAROL, EVE)} == {"rules"}


async def test_the_councils_node_gets_no_contribution_even_in_the_audience(make_company):
    signed = AGREEMENT.replace('["analytics@example.org"]', '["*"]')
    (alice,) = witnessed_company(make_company, "alice", signed=signed, start=False).people
    async with acting_as(alice) as owner:
        assert answer(owner, EVE, overtime(owner)) == "allow"
        assert "could open it" in answer(owner, COUNCIL, overtime(owner))


async def test_a_manager_needs_every_version_and_both_rosters(owner):
    assert [answer(owner, CAROL, LEAVE), answer(owner, EVE, LEAVE), answer(owner, CAROL, PAYROLL)] == [
        "allow",
        "rules",
        "rules",
    ]
    for rule, expected in ((replace(ASK, consumer=CAROL), "ask"), (Rule(Effect.DENY, CAROL), "rules")):
        number = owner.rules.add(rule, dry_run=False).rule.number
        assert answer(owner, CAROL, LEAVE) == expected
        owner.rules.remove(number)
    owner.in_force.limit_by(Version.KNOWN, later(owner, "datasets", "leave", managers=False))
    assert answer(owner, CAROL, LEAVE) == "rules"
    assert answer(owner, CAROL, overtime(owner)) == "allow"
    owner.rosters.take_file(roster_file(TEAM | {"alice": ("Sales", "eve")}, 2, council=None))
    assert {answer(owner, who, overtime(owner)) for who in (CAROL, EVE)} == {"rules"}
    owner.rosters.take_file(roster_file(TEAM, 3))


async def test_naming_no_purpose_does_not_get_around_a_rule(owner):
    owner.rules.add(Rule(Effect.DENY, purpose="planning"), dry_run=False)
    owner.rules.add(Rule(Effect.ALLOW, EVE, purpose="payroll"), dry_run=False)
    names = PLANNING, LEAVE, "notes", DAYS, PAYROLL, f"{LEAVE}&purpose=payroll"
    assert [answer(owner, HR, name) for name in names] == ["rules", "rules", "rules", "purpose", "allow", "allow"]
    assert (answer(owner, EVE, PAYROLL), answer(owner, EVE, DAYS)) == ("allow", "rules")
    assert answer(owner, ANALYTICS, overtime(owner, "planning")) == "rules"


async def test_a_purpose_that_the_owner_has_not_agreed_to_gets_around_no_rule(owner):
    owner.in_force.limit_by(Version.KNOWN, replace(owner.profile, purposes={"audit": AgreedPurpose("audit", "Audit")}))
    owner.rules.add(Rule(Effect.ALLOW, EVE, purpose="*"), dry_run=False)
    assert [answer(owner, who, f"{LEAVE}&purpose=audit") for who in (HR, EVE)] == ["allow", "rules"]
    owner.rules.add(Rule(Effect.DENY, purpose="p*"), dry_run=False)
    assert answer(owner, HR, f"{LEAVE}&purpose=audit") == "rules"


async def test_no_spelling_gets_around_the_purposes_and_the_owner_is_not_asked(owner, consumer):
    owner.rules.add(ASK, dry_run=False)
    for name in (
        "hours",
        "Hours?select=day",
        f"{DAYS}&purpose=",
        f"{DAYS}&PURPOSE=payroll",
        f"{DAYS}&purpose=Payroll",
        f"{DAYS}&purpose=payroll&purpose=dismissal",
        f"{DAYS}&purpose=dismissal&purpose=payroll",
        "hours?purpose=payroll&select=day",
        f"{PAYROLL} ",
        "notes?select=*&purpose=payroll",
        overtime(owner).replace("2026-03", "2026-3"),
    ):
        assert "approve" not in (await refusal(consumer, owner, name))[0]
    assert owner.approvals.all() == []
    told, usage = await refusal(consumer, owner, DAYS)
    assert "must name one of these purposes: payroll, planning." in told
    assert usage.detail == "They named no purpose, and the works agreement demands one for hours."


async def test_the_last_day_is_included_and_then_neither_a_file_nor_an_approved_request_leaves(owner, consumer):
    end_on(owner, today := owner.clock.today())
    assert (await fetch(consumer, owner, PAYROLL))[1] == b"day\n2026-03-02\n"
    owner.rules.add(ASK, dry_run=False)
    for name in (PAYROLL, "notes"):
        assert "yet to approve" in (await refusal(consumer, owner, name))[0]
    owner.approvals.answer(owner.approvals.all()[0].id, approve=True)
    for node in (owner, consumer):
        node.clock.move(DAY)
    for name in (PAYROLL, "notes", PLANNING):
        told, usage = await refusal(consumer, owner, name)
        assert all(f"The works agreement ended on {today}" in each for each in (told, usage.detail))
    standing = owner.approvals.all(with_answered=True)
    assert ["even if you approve" in owner.rule_reviews.marked(each).overruled for each in standing] == [True, True]
    assert not owner.owner_recorder.awaits_approval(HR, Purpose(("notes",), "Why"))
    assert Topic.APPROVAL not in {each.topic for each in owner.notices()}
    assert usage.id not in owner.rules.add(Rule(Effect.DENY), dry_run=True).changed
    with contextlib.ExitStack() as cleanup:
        assert b"".join((await owner.data.show("hours", cleanup)).content()).endswith(b"2026-03-02,8,1\n")
    owner.store.approvals.forget_expired(owner.clock.now() + 1000 * DAY)


async def test_an_agreement_that_ends_while_the_lock_is_made_stops_the_data(owner, consumer, monkeypatch):
    async def slow_lock(**options):
        end_on(owner, owner.clock.today() - timedelta(1))
        return await lock(**options)

    lock = owner.pools.lock
    monkeypatch.setattr(owner.pools, "lock", slow_lock)
    assert "ended on" in (await refusal(consumer, owner, PAYROLL))[0]


async def test_after_the_end_a_consumer_asks_nobody_but_keeps_what_it_has(owner, consumer):
    got = await fetch(consumer, owner, PAYROLL, "job")
    with pytest.raises(InvalidInputError, match="different request"):
        await fetch(consumer, owner, PLANNING, "job")
    end_on(consumer, date(2020, 1, 1))
    before = usages(owner).keys()
    assert await fetch(consumer, owner, PAYROLL, "job") == got
    with pytest.raises(RefusedError, match=r"^The works agreement ended on 2020-01-01"):
        await fetch(consumer, owner, PAYROLL, "another job")
    assert usages(owner).keys() == before


async def test_no_correction_changes_the_signed_purpose(owner, consumer):
    usage, _ = await fetch(consumer, owner, PAYROLL)
    stored = consumer.store.journal.get(usage)
    for data in ((PLANNING,), (DAYS,), (overtime(owner),)):
        proposal = erasure.propose(stored.record, stored.key, replace(stored.record.purpose, data=data))
        with pytest.raises(ViolationError, match="a proposal for other data"):
            erasure.accept(stored.record, Role.CONSUMER, proposal)


async def test_a_request_that_waits_for_an_absent_owner_ends_with_the_agreement(people):
    async with acting_as(people[1]) as consumer:
        await consumer.start()
        end_on(consumer, consumer.clock.today())
        async with contextlib.aclosing(
            consumer.waiting.follow([people[0].id], Purpose((PAYROLL,), "Why"), "w")
        ) as events:
            while getattr((await anext(events))[1], "stage", "") != "waiting":
                pass
            consumer.clock.move(DAY)
            async with asyncio.timeout(60):
                results = [event async for _, event in events]
        assert "The works agreement ended" in str(results[-1])
        assert consumer.waiting.open() == []
