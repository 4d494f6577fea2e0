"""Purposes, teams and the end, as an analyst and an owner meet them in the commands and the clients."""

import html
import json
import re

import pytest
from pyarrow import parquet

from kovacs_core.client import AsyncClient, Client, Datum, Effect, InvalidInputError, RefusedError, Rule, Selection
from kovacs_core.proto import rights_pb2
from kovacs_core.wire.messages import value_of
from tests.support.agreement import AGREEMENT
from tests.support.dashboard import browsing
from tests.support.datasets import connect_sheet
from tests.support.harness import error_line, eventually, kovacs
from tests.support.roster import give_roster
from tests.support.witnessed import witnessed_company

ROWS = b"day,hours,breaks\n2026-03-02,8,1\n"
SIGNED = "hours?select=day,hours,breaks&purpose=payroll"
CHOICES = "Paying out overtime (payroll), Planning capacity (planning)"
HOURS = ("--datum", "hours", "--why", "Why")


@pytest.fixture(scope="module")
def people(make_module_company):
    """The clock is a tool, and so on no roster."""
    company = witnessed_company(make_module_company, "alice", "hr", "clock", signed=AGREEMENT, start=False)
    alice, hr, _ = company.people
    alice.start()
    hr.start()
    connect_sheet(alice, ROWS.decode())
    alice.client.put("notes", b"Notes")
    return alice, hr


@pytest.fixture
def alice(people):
    yield people[0]
    for rule in people[0].client.policy().rules:
        people[0].client.remove_rule(rule.number)


@pytest.fixture
def hr(people):
    return people[1]


def test_the_purpose_is_signed_and_the_data_keep_the_callers_name(alice, hr):
    assert kovacs(hr.home, "request", alice.id, *HOURS, "--purpose", " Payroll").stdout.encode() == ROWS
    assert next(alice.client.usages()).data == (SIGNED,)
    assert hr.client.request(alice.id, "hours", "Why", purpose="Paying out overtime").data == {"hours": ROWS}
    assert hr.client.request(alice.id, "hours?purpose=payroll", "Why").usage.data == (SIGNED,)
    days = Selection("hours", ("day",))
    (result,) = hr.client.request_many([alice.id], days, "Why", purpose="planning", idempotency_key="k", wait=True)
    assert result.delivery.data == {str(days): b"day\n2026-03-02\n"}
    events = hr.client.stream(alice.id, "hours", "Why", purpose="payroll")
    assert [each.name for each in events if isinstance(each, Datum)] == ["hours"]
    table = hr.client.request_table([alice.id], "hours", "Why", purpose="payroll")
    assert (table.table.num_rows, table.usages[0].data, table.missing_columns) == (1, (SIGNED,), {})


async def test_the_async_client_takes_a_purpose(alice, hr):
    async with AsyncClient(hr.home) as client:
        assert (await client.request(alice.id, "hours", "Why", purpose="payroll")).data == {"hours": ROWS}


def test_a_correction_keeps_the_signed_purpose(alice, hr):
    usage = hr.client.request(alice.id, "hours", "Typo", purpose="payroll").usage
    hr.client.rectify(usage.id, "For planning")
    (proposal,) = eventually(alice.client.petitions)
    alice.run("rights", "approve", proposal.usage_id, "--yes")
    (corrected,) = eventually(lambda: [each for each in hr.client.usages() if each.rectified])
    assert (corrected.justification, corrected.data) == ("For planning", (SIGNED,))


def test_a_file_whose_name_looks_like_a_purpose_is_still_a_file_under_its_own_rules(alice, hr):
    for name in ("report?purpose=export", "report?statistic=all"):
        alice.client.put(name, b"a download")
        alice.client.add_rule(Rule(Effect.ALLOW, datum=name))
        delivery = hr.client.request(alice.id, name, "Why")
        assert (delivery.data, delivery.usage.purposes) == ({name: b"a download"}, ())
        alice.client.add_rule(Rule(Effect.DENY, datum=name))
        with pytest.raises(RefusedError):
            hr.client.request(alice.id, name, "Why")


def test_a_missing_or_wrong_purpose_is_explained_before_anyone_is_asked(alice, hr):
    before = [len(list(each.client.usages())) for each in (alice, hr)]
    assert f"must name its purpose. Choose from: {CHOICES}." in error_line(hr.home, "request", alice.id, *HOURS)
    for data, purpose, options, words in (
        ("hours", "", {"wait": True, "idempotency_key": "w"}, "must name its purpose"),
        ("hours", "payrol", {}, "no purpose 'payrol' for hours. Choose from: Paying"),
        ("hours", "payroll&select=day", {}, "no name of a purpose"),
        ("hours?select=*&purpose=planning", "payroll", {}, "two purposes"),
        ("notes", "payroll", {}, "Only a dataset has purposes"),
        (["hours", "what?.txt"], "payroll", {}, "Only a dataset has purposes"),
    ):
        with pytest.raises(InvalidInputError, match=words):
            list(hr.client.request_many([alice.id, "clock@example.org"], data, "Why", purpose=purpose, **options))
    assert [len(list(each.client.usages())) for each in (alice, hr)] == before
    assert hr.client.waiting() == hr.client.waiting(ended=True) == []


def test_a_team_and_everyone_are_people_on_the_roster_without_the_asker(alice, hr, tmp_path):
    assert hr.client.everyone() == [alice.id, "clock@example.org"]
    assert "no roster" in error_line(hr.home, "request", "--team", "Sales", *HOURS)
    give_roster([hr], {"alice": ("Sales", "hr"), "hr": ("Sales", ""), "new": ("Shop", "")})
    done = kovacs(hr.home, "request", "--everyone", *HOURS, "--dry-run")
    assert (done.stdout.split(), "does not ask: 1." in done.stderr) == ([alice.id], True)
    kovacs(hr.home, "request", "--everyone", *HOURS, "--purpose", "payroll", "--table", table := tmp_path / "t.parquet")
    assert json.loads(parquet.read_metadata(table).metadata[b"kovacs.missing"]) == ["new@example.org"]
    with Client(hr.home, token=hr.client.create_token("reader", ["log"])) as reader:
        assert alice.id in reader.everyone()
    assert "Did you mean 'Sales'" in error_line(hr.home, "request", "--team", "Sale", *HOURS)
    options = "--purpose", "payroll", "--kind", "aggregation", "--out", tmp_path
    done = kovacs(hr.home, "request", "--team", "sales", *HOURS, *options, "--json")
    assert [(each["owner"], each["result"]) for each in json.loads(done.stdout)] == [(alice.id, "delivered")]
    assert (tmp_path / alice.id / "hours").read_bytes() == ROWS
    assert "under their name. For a sum that shows nobody's figure, use `kovacs sum` with overtime." in done.stderr


def test_whom_the_agreement_keeps_from_the_rows_is_told_so_and_not_sent_to_the_owner(alice, hr):
    give_roster([alice], {"hr": ("Sales", "alice")}, serial=2)
    refusal = error_line(alice.home, "request", hr.id, *HOURS, "--purpose", "payroll")
    assert refusal.endswith(
        "The works agreement gives the rows of hours only to hr@example.org. "
        "For a sum that shows nobody's figure, use `kovacs sum` with overtime."
    )
    alice.client.add_rule(Rule(Effect.DENY))
    assert "The owner's rules" in error_line(hr.home, "request", alice.id, *HOURS, "--purpose", "payroll")
    stderr = kovacs(hr.home, "request", alice.id, "--datum", "overtime", "--why", "Why", status=1).stderr
    assert "overtime is a statistic" in stderr


def test_my_data_names_who_may_ask_for_a_sum(alice):
    with browsing(alice) as page:
        assert "may be requested by: analytics@example.org, your manager." in page("/data")


def test_a_rule_names_a_purpose_by_its_title_and_a_typo_is_pointed_out(alice, hr):
    served = hr.client.request(alice.id, "hours", "Plans", purpose="planning")
    typo = kovacs(alice.home, "policy", "deny", "--datum", "hours", "--purpose", "planing", "--dry-run").stderr
    assert "no effect. The works agreement has no purpose 'planing'. Did you mean 'planning'?" in typo
    assert "planing" in alice.client.add_rule(Rule(Effect.DENY, purpose="planing"), dry_run=True).review.cautions[0]
    trial = alice.client.add_rule(Rule(Effect.DENY, datum="hours", purpose="planning Capacity"))
    assert "if they name the purpose Planning capacity (planning), or name none" in trial.review.words
    assert {alice.client.usage(each).data[0].rpartition("=")[2] for each in trial.changed} == {"planning"}
    with pytest.raises(RefusedError, match="rules do not allow"):
        hr.client.request(alice.id, served.usage.data, "Plans")
    assert hr.client.request(alice.id, "hours", "Pay", purpose="payroll").data

    check = "policy", "check", "--consumer", "hr", "--datum", "hours"
    assert alice.run(*check, "--purpose", "planning").startswith("Denied by rule")
    assert alice.run(*check, "--purpose", "Paying out overtime").startswith("Allowed by the dataset's audience")
    assert alice.run(*check).startswith("Denied by the works agreement. They named no purpose")
    assert "ended on 2099-06-30" in alice.run(*check, "--purpose", "payroll", "--on", "2099-07-01")
    assert {"id": "payroll", "shown": "Paying out overtime"} in json.loads(alice.run("policy", "choices", "--json"))[
        "purposes"
    ]


def test_a_client_that_knows_no_purposes_cannot_copy_a_rule_into_a_wider_one(alice):
    alice.client.add_rule(Rule(Effect.ALLOW, purpose="payroll"))
    assert [(rule.datum, rule.purpose) for rule in alice.client.policy().rules] == [("", "payroll")]
    (listed,) = alice.client._connection.call(alice.client._stub.ListRules, rights_pb2.ListRulesRequest()).rules
    listed.ClearField("purpose")
    with pytest.raises(InvalidInputError, match="An older client cannot"):
        alice.client.add_rule(value_of(Rule, listed))


def test_the_rules_page_offers_the_purposes_and_says_what_no_rule_changes(alice, hr):
    with browsing(alice) as page:
        assert '<option value="planning">Planning capacity (planning)</option>' in page("/rules")
        assert '<option value="planning" selected>' in page("/rules", effect="ask", purpose="planning", **{"try": "y"})
        page("/rules", effect="ask", purpose="planning")
        with pytest.raises(RefusedError, match="yet to approve"):
            hr.client.request(alice.id, "hours", "Plans", purpose="planning")
        text = page("/rules")
        assert page(re.search(r'(/rows\?.*?)"', html.unescape(text))[1]) == ROWS
    assert "Purpose: Planning capacity" in text
    assert "for the purpose Planning capacity" in alice.run("approvals", "decline", alice.client.approvals()[0].id)
    assert [(rule.ask, rule.purpose) for rule in alice.client.policy().rules] == [(True, "planning")]
    for words in (
        "or name none",
        "purposes: Paying out overtime, Planning capacity.",
        "analytics@example.org, your manager. A rule",
        "2099",
    ):
        assert words in text


def test_the_datasets_are_listed_with_the_agreement(hr):
    text = " ".join(hr.run("datasets", "list").split())
    for words in (
        "name a purpose: payroll, planning.",
        "overtime 90",
        "-50 to 300.5",
        "owner's manager",
        "2099-06-30",
    ):
        assert words in text
    (hours,) = json.loads(hr.run("datasets", "list", "--json"))
    assert (hours["purposes"], hours["own_sources"], hours["ends"]) == (["payroll", "planning"], True, "2099-06-30")
    assert [(each["name"], each["high"]) for each in hours["statistics"]] == [("overtime", 300.5)]


def test_an_ended_agreement_is_one_error_for_a_whole_team(make_company):
    (hr,) = make_company("hr", settings={"agreement.ends": "2020-01-01"}).people
    for options in ({}, {"wait": True, "idempotency_key": "k"}):
        with pytest.raises(RefusedError, match="ended on 2020-01-01"):
            list(hr.client.request_many(["a@example.org", "b@example.org"], "notes", "Why", **options))
    assert hr.client.waiting() == list(hr.client.usages()) == []
