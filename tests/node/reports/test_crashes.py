"""The analyst's node is killed at each step of a report. No owner delivers twice, and nothing stays in the spool."""

import contextlib

import pytest

from kovacs_core.client import KovacsError, UsageFilter
from tests.support.datasets import HOURS, connect_sheet
from tests.support.faulty_node import program
from tests.support.harness import eventually
from tests.support.reports import csv_rows, order, results, settled

ROUND = "kovacs_core.protocol.consumer:ConsumerExchange.take_round"
STEPS = {
    "starting": (("kovacs_core.store.reports:Reports.add_answers", "after"), "delivered"),
    "before-the-seed": ((ROUND, "before", 1), "delivered"),
    "at-the-seed": ((ROUND, "before", 3), "lost"),
    "recording": (("kovacs_core.store.report_attempts:ReportAttempts.mark_arrived", "after"), "delivered"),
    "part-written": (("kovacs_core.node.reports.parts:Parts.write", "after"), "delivered"),
    "part-kept": (("kovacs_core.node.reports.arrivals:Arrivals._keep", "after"), "delivered"),
}


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob", settings=HOURS, start=False).people
    alice.start(program(rounds=3))
    connect_sheet(alice)
    return alice, bob


@pytest.mark.parametrize("step", STEPS)
def test_a_crash_leads_to_no_second_delivery(people, step):
    (alice, bob), (where, result) = people, STEPS[step]
    bob.stop()
    bob.start(program(kill=where))
    with contextlib.suppress(KovacsError):
        bob.client.add_report(order(step, owners=(alice.id,), justification=f"Crash: {step}"))
    bob.process.wait(60)
    bob.start()
    report = settled(bob.client, step)
    assert results(bob.client, step) == {"alice": result}
    assert bob.client.change_report(step, "retry").is_settled
    outcomes = [each.outcome for each in alice.client.usages(UsageFilter(search=f"Crash: {step}"))]
    assert [each for each in outcomes if each != "aborted"] == ["unacknowledged" if result == "lost" else "completed"]
    assert len(csv_rows(report.path)) == report.rows == (3 if result == "delivered" else 0)
    eventually(lambda: not list((bob.home / "spool").glob("*")))
    bob.client.remove_report(step)
