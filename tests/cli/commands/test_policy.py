import json
from datetime import date, timedelta

import pytest

from kovacs_core.client import RefusedError, UsageFilter
from tests.support.datasets import HOURS, ROWS, connect_sheet
from tests.support.harness import error_line, kovacs, use


def test_a_rule_that_could_match_nothing_is_refused_or_warned_of(people):
    alice, bob = people
    for mistake in (
        ("--datum", "health/"),
        ("--consumer", f"{bob.id},carol@example.org"),
        ("--consumer", "@example.org"),
    ):
        assert "would match no" in error_line(alice.home, "policy", "deny", *mistake)
    assert "no effect" in kovacs(alice.home, "policy", "deny", "--consumer", "bbo", "--dry-run").stderr
    assert not kovacs(alice.home, "policy", "deny", "--consumer", "bob@*", "--datum", "*.csv", "--dry-run").stderr


def test_a_rule_against_someone_whom_only_an_audience_names_is_not_marked(make_company):
    audience = ["Eve@example.org", "alice@example.org", "*@hr.example.org"]
    (alice,) = make_company("alice", settings=HOURS | {"datasets.hours.audience": audience}).people
    assert [each.id for each in alice.client.names().people] == ["eve@example.org"]
    added = kovacs(alice.home, "policy", "deny", "--consumer", "eve")
    assert ("requests from eve@example.org" in added.stdout, added.stderr) == (True, "")


def test_rules_refuse_at_once_and_the_owner_sees_it(make_company):
    alice, bob, hr = make_company("alice", "bob", "hr").people
    for name in ("hours.csv", "health/notes"):
        alice.client.put(name, b"content")
    use(alice, bob, "Before", "health/notes")
    rule = ("policy", "deny", "--datum", "Health/*", "--except", "HR@example.org")
    assert "answer to 1 of your last 1" in kovacs(alice.home, *rule, "--dry-run").stdout
    assert alice.client.policy().rules == ()
    kovacs(alice.home, *rule)
    kovacs(alice.home, "policy", "allow", "--consumer", bob.id)
    for data in ("health/notes", "health/none such", ["hours.csv", "health/notes"]):
        with pytest.raises(RefusedError, match="rules do not allow") as refusal:
            bob.client.request(alice.id, data, "After")
        assert "health" not in str(refusal.value).lower()
    assert hr.client.request(alice.id, "health/notes", "Entitled").data
    refused = list(alice.client.usages(UsageFilter(outcome="refused")))
    assert ["your rule 1" in usage.detail for usage in refused] == [True] * 3
    check = ("policy", "check", "--consumer", bob.id, "--datum", "health/x")
    assert kovacs(alice.home, *check).stdout.startswith("Denied by rule 1")
    kovacs(alice.home, "policy", "remove", "1")
    assert bob.client.request(alice.id, "health/notes", "Again").data


def test_rules_take_the_names_that_pages_show_and_say_what_they_do(make_company):
    company = make_company("alice", settings=HOURS, start=False)
    bob = company.hire("bob@example.org", {"node.name": "Bob Becker"})
    company.hire("b.becker@example.org", {"node.name": "Berta Becker"})
    company.introduce()
    alice = company.people[0]
    company.start()
    connect_sheet(alice)
    assert "Bob Becker" in alice.run("policy", "choices")
    question = error_line(alice.home, "policy", "deny", "--consumer", "Becker")
    assert f"Berta Becker (b.becker@example.org), Bob Becker ({bob.id})" in question

    added = alice.run("policy", "ask", "--datum", "Working hours")
    assert "asks you about each request from anyone for Working hours (hours)" in added
    with pytest.raises(RefusedError, match="yet to approve"):
        bob.client.request(alice.id, "hours", "Why")
    alice.run("policy", "deny", "--consumer", "Bob Becker")
    assert [(rule.consumer, rule.datum) for rule in alice.client.policy().rules] == [("", "hours"), (bob.id, "")]
    assert alice.run("policy", "check", "--consumer", "bob", "--datum", "Working hours").startswith("Denied by rule 2")

    (asked,) = alice.client.approvals()
    assert "No data leave while your rule 2 refuses" in alice.run("approvals", "approve", asked.id)
    with pytest.raises(RefusedError, match="rules do not allow"):
        bob.client.request(alice.id, "hours", "Why")
    alice.client.remove_rule(2)
    assert not alice.client.answer_approval(asked.id, approve=False).overruled
    alice.client.remove_rule(1)
    assert "even if you decline" in alice.run("approvals", "decline", asked.id)
    assert bob.client.request(alice.id, "hours", "Why").data["hours"] == ROWS
    alice.run("trust", "remove", bob.id)
    assert "does not trust this person" in alice.client.answer_approval(asked.id, approve=True).overruled

    alice.run("policy", "deny", "--datum", "Wroking hours")
    assert "NO EFFECT" in alice.run("policy", "list")
    assert "Rules that have no effect: 1" in alice.run("status")


def test_with_the_default_deny_only_what_a_rule_allows_passes(make_company):
    (alice,) = make_company("alice", settings={"policy.default": "deny"}, start=False).people
    first, last = date(2030, 1, 1), date(2030, 1, 31)
    scope = ("--consumer", "*@hr.example.org", "--tool", "Payroll", "--kind", "query")
    alice.run("policy", "allow", *scope, "--from", str(first), "--until", str(last))

    def effect(consumer="eve@hr.example.org", tool="payroll", kind="query", day=first):
        asked = ("--consumer", consumer, "--datum", "x", "--tool", tool, "--kind", kind, "--on", str(day), "--json")
        return json.loads(alice.run("policy", "check", *asked))["effect"]

    assert effect() == effect(day=last) == "allow"
    outside = [{"day": first - timedelta(1)}, {"day": last + timedelta(1)}, {"tool": ""}, {"kind": "direct"}]
    assert {effect(**change) for change in (*outside, {"consumer": "eve@example.org"})} == {"deny"}
