"""The seeded run of `consent`, and proof that its checks fail once a rule is taken out of the node."""

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.node import in_force
from kovacs_core.node.company import judgement
from kovacs_core.node.exchange import consumer
from kovacs_core.node.exchange.agreement import AgreementChecks
from kovacs_core.node.in_force import InForce
from kovacs_core.node.roster.service import Rosters
from kovacs_core.store.datasets import DatasetSources
from tests.properties.consent import COLUMNS, FIRST, Consent, Version
from tests.properties.world import join_both, seeded

RUN = settings(stateful_step_count=14, max_examples=20, phases=[Phase.generate], report_multiple_bugs=False)
FEWER = frozenset(COLUMNS[:2])


@pytest.fixture(scope="module")
def template(make_module_company):
    return join_both(make_module_company(start=False), FIRST.settings()).folder


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Consent, template, tmp_path)


@pytest.mark.timeout(600)
def test_nothing_leaves_that_a_version_forbids_and_a_dropped_column_waits_to_be_connected(machine):
    run_state_machine_as_test(machine, settings=RUN)


def narrowing_waits_for_consent(patch):
    patch(InForce, "limit_by", lambda *_: None)


def consent_outlives_a_dropped_column(patch):
    patch(DatasetSources, "take_consent", lambda *_: None)


def an_unfit_version_takes_nothing_away(patch):
    patch(judgement, "narrowed", lambda running, *_: running)


def a_version_is_forgotten_on_a_full_disk(patch):
    patch(InForce, "limit_by", lambda self, version, *profiles: self._later.update({version: profiles}))


def consent_applies_only_after_the_restart(patch):
    limit = InForce.limit_by
    patch(InForce, "limit_by", lambda self, *new: new[0] is in_force.Version.AGREED or limit(self, *new))


def a_request_for_all_fails_on_one_column(patch):
    patch(consumer, "only_served", lambda *_: None)


def only_the_running_version_has_an_end(patch):
    patch(InForce, "ends", property(lambda self: self.running.agreement.ends))


def any_purpose_will_do(patch):
    patch(AgreementChecks, "breach", lambda *_: None)


def everyone_is_her_manager(patch):
    patch(Rosters, "manages", lambda *_: True)


def nobody_is_her_manager(patch):
    patch(Rosters, "manages", lambda *_: False)


OWN_RULE, FOR_MANAGERS = ("change_her_own_rule",), ("sign", Version(names_consumer=False, managers=True), "file")
FAULTS = {
    only_the_running_version_has_an_end: ("after the end", [OWN_RULE, ("sign", Version(has_ended=True), "colleague")]),
    any_purpose_will_do: (
        "for a purpose",
        [OWN_RULE, ("name_another_purpose", "planning"), ("sign", Version(purposes=("payroll",)), "colleague")],
    ),
    everyone_is_her_manager: ("someone whom", [FOR_MANAGERS]),
    nobody_is_her_manager: ("not served", [("change_her_manager",), FOR_MANAGERS]),
    narrowing_waits_for_consent: ("someone whom", [("sign", Version(names_consumer=False), "colleague")]),
    consent_outlives_a_dropped_column: ("since it was dropped", [("drop_and_bring_back", "note", "file")]),
    an_unfit_version_takes_nothing_away: ("a version forbids", [("sign", Version(FEWER, fits=False), "colleague")]),
    a_version_is_forgotten_on_a_full_disk: ("since it was dropped", [("drop_and_bring_back", "note", "full disk")]),
    consent_applies_only_after_the_restart: (
        "someone whom",
        [("sign", Version(names_consumer=False), "file"), ("answer", True, False), ("sign", FIRST, "file")],
    ),
    a_request_for_all_fails_on_one_column: ("not served", [("sign", Version(FEWER), "file")]),
}
"""What the machine says of each fault, and a short way there."""
each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)


def take(machine, steps):
    try:
        for name, *arguments in [("begin",), *steps]:
            getattr(machine, name)(*arguments)
            machine.exactly_the_agreed_columns_leave()
    finally:
        machine.teardown()


@each_fault
def test_the_checks_pass_with_a_rule_and_fail_without_it(machine, monkeypatch, fault):
    complaint, steps = FAULTS[fault]
    take(machine(), steps)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(), steps)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@each_fault
def test_the_search_finds_a_rule_that_is_taken_out(machine, monkeypatch, fault):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=r"left|not served"):
        run_state_machine_as_test(machine, settings=settings(RUN, max_examples=300))
