"""The seeded run of `machine`, and proof that it finds each known fault once its fix is taken out."""

import contextlib
import math
import shutil
from dataclasses import replace
from unittest.mock import AsyncMock

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.backup import archive
from kovacs_core.cli.access import up_or_down
from kovacs_core.client import Effect, Rule
from kovacs_core.model.report import Verdict
from kovacs_core.model.rights import RightsState
from kovacs_core.model.usage import Role
from kovacs_core.node import membership
from kovacs_core.node.exchange import consumer
from kovacs_core.node.exchange.consumer_recorder import ConsumerRecorder
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.node.rights import recorder
from kovacs_core.node.rights.evidence_export import EvidenceExport
from kovacs_core.node.rights.proposals import Proposals
from kovacs_core.node.rights.withdrawals import Withdrawals
from kovacs_core.plugin.errors import RefusedError, UnavailableError
from kovacs_core.protocol import dispute, erasure
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.deliveries import Deliveries
from kovacs_core.store.erasures import Erasures
from kovacs_core.store.journal import Journal, StoredUsage
from kovacs_core.store.petitions import Petitions
from tests.properties.errands import FREE, NEEDS_APPROVAL, SETTINGS, Errands
from tests.properties.machine import HOLDING_DAYS, RETENTION_DAYS
from tests.properties.world import join_both, seeded

RUN = settings(stateful_step_count=15, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    rights = {"rights.holding_days": HOLDING_DAYS, "rights.retention_days": RETENTION_DAYS}
    company = join_both(make_module_company(start=False), SETTINGS, rights | {"exchange.attempts_per_day": 100})
    with up_or_down(company.people[0].home) as owner:
        owner.add_rule(Rule(Effect.ALLOW))
        owner.put(FREE, b"38.5")
        owner.put(NEEDS_APPROVAL, b"1")
        owner.add_rule(Rule(Effect.DENY, datum=NEEDS_APPROVAL, ask=True))
    return company.folder


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Errands, template, tmp_path)


def search(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))


@pytest.mark.timeout(1200)
def test_no_order_of_events_loses_a_usage_or_disarms_anyone(machine):
    search(machine, 40)


def an_erasure_decides(patch):
    judge = dispute.judge

    def deciding(files, erasures):
        report = judge(files, erasures)
        signed = any(erasure.signers(files[0].record, each) for each in erasures or ())
        return replace(report, verdict=Verdict.ERASURE_REQUESTED) if signed else report

    patch(dispute, "judge", deciding)


def a_defence_is_erased_unasked(patch):
    patch(recorder, "warning_for", lambda *_: "")


def an_amendment_signs_an_erasure(patch):
    patch(erasure, "ask_replacement", lambda record, key: erasure.ask_erasure(record, Role.CONSUMER, key))


def a_declined_proposal_can_be_approved(patch):
    sql = "UPDATE petitions SET state = ? WHERE usage = ? AND kind = ? AND mine = ?"
    patch(Proposals, "_require_open", lambda *_: None)
    patch(Petitions, "set_state", lambda self, petition, state: self._db.run(sql, state, *petition.key))


def a_withdrawn_request_counts_as_consent(patch):
    patch(
        recorder.RightsRecorder, "_we_ask", lambda self, stored: self._store.petitions.get(stored.id, "erasure", True)
    )


def a_withdrawal_is_confirmed_and_ignored(patch):
    patch(Withdrawals, "receive", lambda *_: RightsState.DECLINED)


def a_lifted_hold_gives_no_new_period(patch):
    patch(Erasures, "spare", lambda *_: None)


def a_restored_request_goes_on(patch):
    patch(Petitions, "mark_restored", lambda _: None)


def the_rebuttal_is_left_out(patch):
    of_usage = EvidenceExport.of_usage
    patch(EvidenceExport, "of_usage", lambda self, stored, *_: of_usage(self, stored, False))


def an_entrys_outcome_is_not_checked(patch):
    patch(StoredUsage, "fits", lambda self, *entry: self.record.matches(*entry))


def a_rectified_entry_is_due_from_the_usage(patch):
    mark = Journal.mark_rectified
    patch(Journal, "mark_rectified", lambda self, usage, _: mark(self, usage, None))


def a_backup_drops_running_exchanges(patch):
    write, copy = archive._archive, shutil.copyfile

    def dropping(home, store, contents):
        def copy_and_drop(source, snapshot):
            with contextlib.closing(Database(copy(source, snapshot), store.database.key)) as database:
                database.run("DELETE FROM usages WHERE outcome IS NULL")

        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(shutil, "copyfile", copy_and_drop)
            yield from write(home, store, contents)

    patch(archive, "_archive", dropping)


def a_broken_exchange_ends_a_wait(patch):
    patch(consumer, "is_final", lambda problem, _: not getattr(problem, "awaits_approval", False))


def a_stranger_at_the_address_ends_a_wait(patch):
    goes_on = WaitingRequests._goes_on

    async def giving_up(self, wait, tries, error):
        if type(error) is RefusedError:
            self._store.waits.end(wait, str(error), self._clock.now())
        return await goes_on(self, wait, tries, error)

    patch(WaitingRequests, "_goes_on", giving_up)


def an_unexpected_error_is_the_last_try(patch):
    bugs, attempt = [], Scheduler._try
    patch("kovacs_core.node.peers.scheduler.log_failure", lambda *_: bugs.append(1))

    async def forgetting(self, queue, timer, *more):
        bugs.clear()
        await attempt(self, queue, timer, *more)
        timer.due = math.inf if bugs else timer.due

    patch(Scheduler, "_try", forgetting)


def a_wait_stays_in_memory_on_a_full_disk(patch):
    add = WaitingRequests._add

    def adding(self, *arguments):
        with contextlib.suppress(StoreError):
            return add(self, *arguments)
        self._store.database.run("CREATE TEMP TABLE IF NOT EXISTS waits AS SELECT * FROM waits")
        return add(self, *arguments)

    patch(WaitingRequests, "_add", adding)


def the_rounds_are_dropped_on_a_full_disk(patch):
    finish = consumer.Consumer._finish_interrupted
    patch(consumer.Consumer, "_finish_interrupted", lambda self, usage: self._unsaved.clear() or finish(self, usage))


def the_rounds_are_dropped_at_a_stop(patch):
    patch(consumer.Consumer, "save_rounds", AsyncMock())


def a_copy_is_dropped_on_a_full_disk(patch):
    async def saving(self, usage, data, save):
        self._unsaved.pop(usage)
        save(usage, data)

    patch(KeptCopies, "_save", saving)


def a_full_disk_counts_against_an_update(patch):
    take, refused = membership.Membership._take, set()

    def refusing(self, new):
        before = self.known
        try:
            if new.digest not in refused:
                take(self, new)
        except UnavailableError:
            self.known = before
            self._judge()
            refused.add(new.digest)
        return True

    patch(membership.Membership, "_take", refusing)


def a_result_is_kept_for_one_day_only(patch):
    keep = Deliveries.keep_result
    patch(Deliveries, "keep_result", lambda self, usage, key, expires: keep(self, usage, key, expires - 7 * 86_400))


def a_result_ignores_an_objection(patch):
    patch(ConsumerRecorder, "_require_no_protest", lambda *_: None)


def an_erased_result_is_fetched_again(patch):
    patch(Deliveries, "was_answered", lambda *_: False)


LONG_AGO = HOLDING_DAYS + 1
FAULTS = {
    an_erasure_decides: ("verdict got worse", "none", [("erase", "owner", 0, False, True)]),
    a_defence_is_erased_unasked: (
        "erased what it may need",
        "owner sends a wrong key",
        [("erase", "owner", 0, False, False)],
    ),
    an_amendment_signs_an_erasure: ("a signature is misread", "none", [("correct", "consumer", 0, ["approve"])]),
    a_declined_proposal_can_be_approved: (
        "an ended proposal took effect",
        "none",
        [("correct", "owner", 0, ["decline", "approve"])],
    ),
    a_withdrawn_request_counts_as_consent: (
        "erased what it may need",
        "owner sends a wrong key",
        [("withdraw_erasure", "owner", 0, True, False, "none"), ("erase", "consumer", 0, False, False)],
    ),
    a_withdrawal_is_confirmed_and_ignored: (
        "a withdrawal is falsely confirmed",
        "none",
        [("withdraw_erasure", "consumer", 0, True, True, "none")],
    ),
    a_lifted_hold_gives_no_new_period: (
        "erased what it may need",
        "none",
        [
            ("toggle_hold", "consumer", 0),
            ("erase", "owner", 0, False, False),
            ("toggle_hold", "consumer", 0),
            ("wait", 2),
        ],
    ),
    a_restored_request_goes_on: (
        "erased what it may need",
        "none",
        [
            ("erase", "consumer", 0, False, False),
            ("back_up", "consumer"),
            ("answer", "owner", "erasure", True),
            ("restore", "consumer"),
            ("wait", 0),
        ],
    ),
    the_rebuttal_is_left_out: ("a rebuttal is left out", "owner sends garbage", []),
    an_entrys_outcome_is_not_checked: ("a false entry passes the audit", "owner invents a delivery", []),
    a_rectified_entry_is_due_from_the_usage: (
        "a fresh entry is called missing",
        "none",
        [("wait", LONG_AGO), ("correct", "consumer", 0, ["approve"])],
    ),
    a_backup_drops_running_exchanges: (
        "a usage is lost",
        "none",
        [("request", "owner crashes after the seed", "restore", True)],
    ),
    a_broken_exchange_ends_a_wait: (
        "a wait ended without an answer",
        "none",
        [("ask_and_leave", FREE, "recipient is offline"), ("try_again", "owner drops out")],
    ),
    a_stranger_at_the_address_ends_a_wait: (
        "a wait ended without an answer",
        "none",
        [("ask_and_leave", FREE, "recipient is offline"), ("try_again", "someone else has the address")],
    ),
    an_unexpected_error_is_the_last_try: ("lost|stuck", "none", [("send_rows", 1, "unexpected error")]),
    a_wait_stays_in_memory_on_a_full_disk: (
        "a wait is lost",
        "none",
        [("ask_and_leave", NEEDS_APPROVAL, "sender's disk is full"), ("stop", "consumer")],
    ),
    the_rounds_are_dropped_on_a_full_disk: (
        "data were used twice",
        "none",
        [("ask_and_leave", FREE, "disk fills during the rounds")],
    ),
    the_rounds_are_dropped_at_a_stop: (
        "data were used twice",
        "none",
        [("ask_and_leave", FREE, "disk fills during the rounds"), ("stop", "consumer")],
    ),
    a_copy_is_dropped_on_a_full_disk: (
        "a copy is lost without a word",
        "none",
        [("ask_and_leave", FREE, "disk fills before the copy")],
    ),
    a_full_disk_counts_against_an_update: (
        "an update is refused for good",
        "none",
        [("pass_on_an_update", "recipient's disk is full")],
    ),
    a_result_ignores_an_objection: (
        "a result outlives consent",
        "none",
        [("ask_and_leave", FREE, "none"), ("object_or_erase", 0, "owner"), ("repeat", 0, "none", 0)],
    ),
    an_erased_result_is_fetched_again: (
        "a result outlives consent|data were used twice",
        "none",
        [("ask_and_leave", FREE, "none"), ("object_or_erase", 0, "consumer"), ("repeat", 0, "none", 0)],
    ),
    a_result_is_kept_for_one_day_only: (
        "data were used twice",
        "none",
        [("ask_and_leave", FREE, "none"), ("repeat", 0, "none", 2)],
    ),
}
"""What the machine says of each fault, and a short way there: the fault of a first request, and the steps after it."""
each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)


def take(machine, first, steps):
    try:
        for name, *arguments in [("request", first, "nothing", True), *steps]:
            getattr(machine, name)(*arguments)
            machine.nobody_is_harmed()
            machine.nothing_is_lost_or_done_twice()
    finally:
        machine.teardown()


@each_fault
def test_the_checks_pass_with_a_fix_and_fail_without_it(machine, monkeypatch, fault):
    complaint, *way = FAULTS[fault]
    take(machine(), *way)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(), *way)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@each_fault
def test_the_search_finds_a_fault_whose_fix_is_taken_out(machine, monkeypatch, fault):
    """How soon it does changes with every change to the code, so this is no part of CI."""
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=FAULTS[fault][0]):
        search(machine, 500)  # It stops at the first find.
