"""What a report keeps, its node deletes by itself. So it makes no task, and a decision reaches its file."""

import pytest

from kovacs_core.client import KovacsError
from tests.node.deletions.support import OWNER, connect_shifts, object_to, rectify, tasks, use
from tests.node.rights.pair import DAY, Party
from tests.support.harness import eventually
from tests.support.reports import add_report, csv_rows, results

pytestmark = pytest.mark.servers
ROWS = [[OWNER, "2026-03-02", "8"]]


@pytest.fixture
def reported(pair):
    """Both parties of a usage that a report keeps, and the report's file."""

    async def start(node):
        for service in (node.reports, node.report_files):
            service.start(node.background)

    connect_shifts(pair)
    pair._run(start(pair.consumer.node))
    report = add_report(pair.consumer.client, dataset="shifts", purpose="payroll", owners=(OWNER,))
    for side in pair.sides.values():
        side.follow_ledger()
    assert csv_rows(report.path) == ROWS
    return *(Party(side, next(side.client.usages()).id) for side in pair.sides.values()), report.path


def test_a_rectification_keeps_the_rows_and_an_erasure_makes_no_task(pair, reported):
    *parties, path = reported
    _, consumer = rectify(pair, *parties)
    assert [(each.result, each.usage) for each in consumer.client.report_results("hours")] == [
        ("delivered", consumer.id)
    ]
    assert (csv_rows(path), tasks(consumer)) == (ROWS, [])
    consumer.client.erase(consumer.id, local=True)
    assert (csv_rows(path), tasks(consumer)) == ([], [])


def test_rows_stay_out_through_a_rectification_return_when_overruled_and_go_when_accepted(pair, reported):
    owner, consumer, path = reported
    object_to(owner)
    owner, consumer = rectify(pair, owner, consumer)
    assert (csv_rows(path), results(consumer.client), tasks(consumer)) == ([], {"owner": "objected"}, [])
    assert [each.report for each in consumer.client.objections()] == ["hours"]
    consumer.client.overrule_objection(consumer.id, "Because")
    eventually(lambda: csv_rows(path) == ROWS)

    consumer.client.note_place(consumer.id, "slides")
    object_to(owner)
    consumer.client.accept_objection(consumer.id)
    assert (csv_rows(path), results(consumer.client)) == ([], {"owner": "deleted"})
    assert (list(consumer.side.home.report_parts.rglob("*")), tasks(consumer)) == ([], [("objected", ("slides",))])


def test_a_token_learns_only_of_the_reports_that_it_may_see(reported):
    owner, consumer, _ = reported
    object_to(owner)
    node = consumer.side.node
    for scope, shown in (("log", ""), ("admin", "hours")):
        token = node.tokens.find(consumer.client.create_token(scope, [scope]))
        assert [each.report for each in node.objections.all(token)] == [shown]


def test_a_result_that_is_kept_for_a_key_ends_with_keep_days_too(pair):
    pair.consumer.node.consumer._recorder._replay_seconds = 200 * DAY
    _, consumer = use(pair, "payroll")
    why = consumer.client.usage(consumer.id).justification
    pair.clock.ahead = 89 * DAY
    assert consumer.client.request(OWNER, "shifts", why, purpose="payroll", idempotency_key=why).usage.id == consumer.id
    pair.clock.ahead = 91 * DAY
    with pytest.raises(KovacsError, match="no longer gives their data"):
        consumer.client.request(OWNER, "shifts", why, purpose="payroll", idempotency_key=why)
    consumer.side.pursue_rights()
    assert not list(consumer.side.home.spool.iterdir())
