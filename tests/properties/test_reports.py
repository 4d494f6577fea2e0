"""The seeded run of `reports`, and proof that its checks fail once a rule is taken out."""

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import Connected
from kovacs_core.node.reports.expiry import Expiry
from kovacs_core.node.reports.parts import Parts
from kovacs_core.store.objections import OpenObjections
from tests.properties.reports import ANALYST, OWNERS, SETTINGS, Reports, sheet
from tests.properties.world import seeded

RUN = settings(stateful_step_count=12, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    company = make_module_company(*OWNERS, ANALYST, settings=SETTINGS, start=False)
    for name, person in zip(OWNERS, company.people, strict=False):
        (path := company.folder / f"{name}.csv").write_text(sheet(name))
        with up_or_down(person.home) as client:
            client.connect("hours", [Connected("table", str(path))])
    return company.folder


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Reports, template, tmp_path)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("examples", [5, pytest.param(40, marks=pytest.mark.slow)])
def test_no_order_of_events_leaves_a_wrong_row_or_asks_twice(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))


def an_objection_is_ignored(patch):
    patch(OpenObjections, "open", lambda *_: None)


def a_correction_ends_an_objection(patch):
    patch(OpenObjections, "move", lambda *_: None)


def erased_rows_stay_on_the_disk(patch):
    patch(Parts, "remove", lambda *_: None)


def rows_never_expire(patch):
    patch(Expiry, "apply", lambda *_: None)


def a_restore_forgets_who_was_asked(patch):
    patch("kovacs_core.backup.restore.settle", lambda *_: [])


MONTH, OBJECT = ("a_month_passes", "none", False), ("object", "alice", 0, "none")
FAULTS = {
    an_objection_is_ignored: ("the file has the wrong rows", [OBJECT]),
    a_correction_ends_an_objection: ("the file has the wrong rows", [OBJECT, ("correct", "alice", 0, "none")]),
    erased_rows_stay_on_the_disk: ("rows that must go are on the disk", [("erase", "bob", 0, "none")]),
    rows_never_expire: ("the file has the wrong rows", [MONTH] * 4),
    a_restore_forgets_who_was_asked: ("an owner is asked twice", [("back_up",), MONTH, ("restore",)]),
}


def take(machine, steps):
    try:
        for name, *arguments in [("add", "none"), *steps]:
            getattr(machine, name)(*arguments)
            machine.the_file_holds_what_it_may()
    finally:
        machine.teardown()


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_the_checks_pass_with_a_rule_and_fail_without_it(machine, monkeypatch, fault):
    complaint, steps = FAULTS[fault]
    take(machine(), steps)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(), steps)
