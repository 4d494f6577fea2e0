"""The seeded run of `providers`, and proof that its checks fail once a fix is taken out."""

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.node.datasets import provided, providing, receiving, sent
from kovacs_core.node.datasets.comparing import Comparing
from kovacs_core.store.periods import PeriodLists
from kovacs_core.store.provided_rows import ProvidedRowsStore
from kovacs_core.store.sent_rows import SentRowsLog
from tests.properties.providers import YEAR, Providers
from tests.properties.world import seeded
from tests.support.providers import OWNER, ROLES, SETTINGS

RUN = settings(stateful_step_count=14, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    return make_module_company(*ROLES, settings=SETTINGS, start=False).folder


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Providers, template, tmp_path)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("examples", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_no_order_of_events_leaves_stale_missing_or_doubled_rows(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))


def a_restored_provider_sends_what_was_waiting(patch):
    patch(SentRowsLog, "mark_restored", PeriodLists.mark_restored)


def whatever_comes_last_wins(patch):
    patch(receiving, "_is_news", lambda *_: True)
    nobody_compares(patch)  # A comparison might happen to come first, and mend it.


def the_clock_alone_orders_exports(patch):
    patch(SentRowsLog, "_next_export", lambda log, part, now: int(now * 1e6))


def a_restored_owner_trusts_her_backup(patch):
    patch(ProvidedRowsStore, "mark_restored", lambda _: None)


def a_restored_provider_vouches_for_its_backup(patch):
    mark = PeriodLists.mark_restored
    patch(PeriodLists, "mark_restored", lambda lists: lists.side == OWNER and mark(lists))


def nobody_compares(patch):
    patch(Comparing, "peers", lambda _: [])


def missing_days_are_served_empty(patch):
    patch(provided, "_gaps", lambda *_: ())


def a_provider_learns_only_of_its_deliveries(patch):
    patch(providing, "sent_rows", lambda store, *_: [part.sent for part in store.sent_rows.all()])
    patch(sent, "merged", lambda hers, known: hers)


def every_providers_rows_are_served(patch):
    def all_of(providers, contents, dataset):
        return [row for each in contents.values() for row in provided.projected(each, dataset)], []

    patch(receiving, "_clear_former_providers", lambda *_: None)
    patch(provided, "_one_for_each_day", all_of)


def a_former_providers_rows_vanish(patch):
    ranked = provided._ranked
    patch(provided, "_ranked", lambda *given: [each for each in ranked(*given) if each.is_current])


def a_queued_correction_takes_the_deliverys_place(patch):
    queue = SentRowsLog.queue

    def forgetting(log, part, *more):
        for table, peer in (("sent_rows", "owner"), ("periods", "peer")):
            log._db.run(f"DELETE FROM {table} WHERE {peer} = ?", part.owner)
        queue(log, part, *more)

    patch(SentRowsLog, "queue", forgetting)
    patch(SentRowsLog, "compare_soon", lambda *_: None)


SEND, PROVIDER = ("send", (1,), "none", 0), "provider"
QUEUE = ("send", (1,), "recipient is offline", 0)
FAULTS = {
    a_restored_provider_sends_what_was_waiting: (
        "sends old rows",
        [QUEUE, ("back_up", PROVIDER), ("cancel",), ("lose_the_machine", PROVIDER, True)],
    ),
    whatever_comes_last_wins: ("stale", [("put_back_a_snapshot", (1,))]),
    the_clock_alone_orders_exports: ("an export is lost", [SEND, ("send", (1,), "none", -YEAR)]),
    a_restored_owner_trusts_her_backup: ("stale", [SEND, ("back_up", OWNER), SEND, ("lose_the_machine", OWNER, True)]),
    a_restored_provider_vouches_for_its_backup: (
        "stale",
        [SEND, ("back_up", OWNER), ("back_up", PROVIDER), SEND]
        + [("lose_the_machine", side, True) for side in (OWNER, PROVIDER)],
    ),
    nobody_compares: ("missing without a word", [SEND, ("lose_the_machine", OWNER, False)]),
    missing_days_are_served_empty: ("missing without a word", [SEND, ("lose_the_machine", OWNER, False)]),
    a_provider_learns_only_of_its_deliveries: ("count as delivered", [SEND, ("delete_rows",)]),
    every_providers_rows_are_served: ("doubled", [SEND, ("change_provider",), SEND]),
    a_former_providers_rows_vanish: ("missing without a word", [SEND, ("change_provider",)]),
    a_queued_correction_takes_the_deliverys_place: (
        "leaves her rows",
        [SEND, QUEUE, ("cancel",), ("leave_her_out", 1)],
    ),
}
"""What the machine says of each fault, and a short way there."""


def take(machine, steps):
    try:
        for name, *arguments in steps:
            getattr(machine, name)(*arguments)
            machine.no_row_is_stale_or_doubled()
    finally:
        machine.teardown()


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_the_checks_pass_with_a_fix_and_fail_without_it(machine, monkeypatch, fault):
    complaint, steps = FAULTS[fault]
    take(machine(), steps)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(), steps)
