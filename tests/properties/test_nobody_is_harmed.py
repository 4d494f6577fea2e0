"""The seeded run of `machine`, and proof that it finds each known fault once its fix is taken out."""

import contextlib
import shutil
from dataclasses import replace

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.backup import archive
from kovacs_core.model.report import Verdict
from kovacs_core.model.usage import Role
from kovacs_core.node.rights import recorder
from kovacs_core.node.rights.evidence_export import EvidenceExport
from kovacs_core.node.rights.proposals import Proposals
from kovacs_core.protocol import dispute, erasure
from kovacs_core.store.database import Database
from kovacs_core.store.journal import Journal, StoredUsage
from kovacs_core.store.petitions import Petitions
from tests.properties.machine import HOLDING_DAYS, RETENTION_DAYS, Dispute

RUN = settings(stateful_step_count=15, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    rights = {"rights.holding_days": HOLDING_DAYS, "rights.retention_days": RETENTION_DAYS}
    options = rights | {"plugins.local.path": "../../local/ledger.db", "exchange.attempts_per_day": 100}
    company = make_module_company("owner", "consumer", settings=options, start=False)
    (company.people[0].home / "data").mkdir()
    (company.people[0].home / "data/hours").write_bytes(b"38.5")
    return company.folder


@pytest.fixture
def machine(template, tmp_path):
    @seed(1)
    class Seeded(Dispute):
        pass

    Seeded.template, Seeded.folder = template, tmp_path / "world"
    return Seeded


def search(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))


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
}
"""What the machine says of each fault, and a short way there: the fault of a first request, and the steps after it."""
each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)


def take(machine, first, steps):
    try:
        for name, *arguments in [("request", first, "nothing", True), *steps]:
            getattr(machine, name)(*arguments)
            machine.nobody_is_harmed()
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
