"""Releases know no purposes and no statistics. They serve neither, drop neither, and their users are told."""

import shutil

import pytest

from kovacs_core.client import Effect, KovacsError, Outcome, Rule, StateError, UsageFilter
from kovacs_core.model.statistic import Period
from kovacs_core.protocol.contribution import name_of
from tests.support.datasets import ALL, ROWS, SHEET, connect_sheet

COLUMNS = 'datasets.hours.columns={ day = "date", hours = "number", project = "text" }', "datasets.hours.time=day"
AGREEMENT = (
    "purposes.payroll.title=Pay",
    'datasets.hours.purposes=["payroll"]',
    *(f"statistics.overtime.{each}" for each in ("dataset=hours", "value=hours", "per=month", "range=[0, 300]")),
)


@pytest.fixture(scope="module")
def nodes(release, old_and_new, tmp_path_factory):
    """The old node would serve the rows, or a file of the dataset's name, to anyone."""
    old, new = old_and_new()
    new.stop()
    new.run("profile", "set", *COLUMNS, *AGREEMENT)
    new.start()
    connect_sheet(new)
    if release.version == "0.1.0":
        old.client.put("hours", ROWS)
    else:
        old.stop()
        old.run("profile", "set", *COLUMNS)
        old.start()
        (sheet := tmp_path_factory.mktemp("old") / "sheet.csv").write_text(SHEET)
        old.run("data", "connect", "hours", "table", str(sheet))
    return old, new


def test_an_old_owner_refuses_a_purpose_and_a_statistic_whatever_her_rules_say(release, nodes):
    old, new = nodes
    contribution = str(name_of(new.client.agreement().statistics[0], Period.parse("2026-03"), "payroll"))
    for effect in ("allow", "deny" if release.version == "0.1.0" else "ask"):
        old.run("policy", effect)
        for name in ("hours?purpose=payroll", contribution):
            for options in ({}, {"wait": True, "idempotency_key": effect + name}):
                with pytest.raises(KovacsError, match="too old for purposes and sums"):
                    new.client.request(old.id, name, "Why", **options)
    assert {each.outcome for each in old.client.usages()} == {Outcome.REFUSED}
    assert new.client.waiting() == []


def test_an_old_consumer_learns_that_it_needs_a_purpose_and_an_update(release, nodes):
    old, new = nodes
    release.run(*release.program, "request", new.id, "--datum", ALL, "--why", "Why", "--home", old.home, status=1)
    assert (
        "one of these purposes: payroll. If your Kovacs cannot do that, update it." in next(old.client.usages()).detail
    )


def test_an_old_node_gets_no_purpose_from_a_new_client(nodes):
    old, new = nodes
    before = old.client.policy().rules
    for call in (
        lambda: old.client.add_rule(Rule(Effect.ALLOW, purpose="payroll")),
        lambda: old.client.page(UsageFilter(purpose="payroll")),
        lambda: old.client.check_rules(new.id, "hours", purpose="payroll"),
        lambda: old.client.request(new.id, "hours", "Why", purpose="payroll"),
        lambda: old.client.request(new.id, f"{ALL}&purpose=payroll", "Why"),
    ):
        with pytest.raises(StateError, match="running node is too old for purposes"):
            call()
    assert old.client.policy().rules == before
    assert old.client.everyone() == [new.id]
    assert old.client.roster_state() is None


def test_an_old_program_never_takes_a_rule_with_a_purpose_for_a_wider_one(release, nodes, tmp_path):
    old, new = nodes
    new.client.add_rule(Rule(Effect.ALLOW, datum="hours", purpose="payroll"))
    program = "from kovacs_core.client import Client; print(Client().policy().rules[0].datum)"
    shown = release.run(release.python, "-P", "-c", program, env={"KOVACS_HOME": str(new.home)})
    assert shown == "hours?select=*&purpose=payroll\n"

    new.stop()
    shutil.copytree(new.home, home := tmp_path / "home", ignore=shutil.ignore_patterns("*.sock"))
    new.start()
    shutil.copy(old.home / "profile.toml", home)  # Or it would stop at the purposes there.
    with pytest.raises(AssertionError, match="written by a newer Kovacs"):
        release.kovacs(home, "policy", "list")
