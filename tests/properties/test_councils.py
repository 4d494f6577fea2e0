"""The seeded runs of `councils`, and proof that their checks fail once a rule is taken out of the node."""

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.node.company import alarms, judgement
from kovacs_core.node.company.known_profiles import KnownProfiles
from kovacs_core.node.membership import Membership
from kovacs_core.profile import joined, merging
from kovacs_core.profile.known import Known
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory
from tests.properties.councils import ALL, HonestCompany, HostileCompany
from tests.properties.world import CATALOGUE

RUN = settings(stateful_step_count=20, max_examples=15, phases=[Phase.generate], report_multiple_bugs=False)
FEWER = ALL - {"note"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(joined, "Catalogue", lambda: CATALOGUE)  # This only saves time.
    return lambda kind: seed(1)(type("Seeded", (kind,), {"folder": tmp_path / "world"}))


@pytest.mark.timeout(600)
def test_no_node_serves_more_than_its_council_allows_or_takes_another_unnoticed(machine):
    run_state_machine_as_test(machine(HostileCompany), settings=RUN)


@pytest.mark.timeout(600)
def test_an_honest_history_raises_no_alarm_and_holds_nothing_back(machine):
    run_state_machine_as_test(machine(HonestCompany), settings=settings(RUN, max_examples=8))


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kind", [HostileCompany, HonestCompany])
def test_a_long_search_finds_nothing(machine, kind):
    run_state_machine_as_test(machine(kind), settings=settings(RUN, max_examples=200, stateful_step_count=30))


def the_countersigned_version_does_not_limit(patch):
    patch(Known, "versions", property(lambda self: [self.bundle.latest, *(each.version for each in self.rivals)]))


def a_rival_does_not_limit(patch):
    versions = Known.versions.fget
    patch(Known, "versions", property(lambda self: versions(Known(self.bundle))))


def the_council_is_forgotten_at_a_restart(patch):
    patch(KnownProfiles, "save_bundle", lambda *_: None)


def a_rival_is_forgotten_at_a_restart(patch):
    patch(KnownProfiles, "save_the_rest", lambda *_, **__: None)


def the_council_binds_only_once_it_is_saved(patch):
    go_by = Membership._go_by
    patch(
        Membership,
        "_go_by",
        lambda self, known: self._in_force.save() or self._facts.put("", b"") or go_by(self, known),
    )


def any_latest_version_is_offered(patch):
    patch(judgement, "approved", lambda bundle: bundle.latest)


def a_version_that_only_names_a_council_can_be_joined(patch):
    patch(joined, "approved", lambda bundle: bundle.latest)


def the_newest_council_is_taken(patch):
    patch(merging, "_last_word", lambda ours, new: (new or ours.countersigned, None, set()))


def a_rival_raises_no_alarm(patch):
    raised = alarms.raised
    patch(alarms, "raised", lambda proofs, agreed, known: raised(proofs, agreed, Known(known.bundle)))


def a_bypass_raises_no_alarm(patch):
    patch(alarms, "bypasses_council", lambda *_: False)


def a_history_that_begins_at_a_later_key_is_another_companys(patch):
    seeing = Known.seeing

    def without_shared_keys(self, theirs):
        is_other = merging.Finding.OTHER_COMPANY in (findings := merging.merge(self.bundle, theirs).findings)
        return (self, findings) if is_other else seeing(self, theirs)

    patch(Known, "seeing", without_shared_keys)


def a_version_from_before_the_council_raises_an_alarm(patch):
    patch(Countersignature, "predates", lambda *_: False)


def a_change_of_keys_is_a_fork(patch):
    patch(KeyHistory, "forks_from", lambda self, other: self != other)


NARROW = ("sign", FEWER, True, 0, "colleague")
UNSEEN = ("sign", FEWER, True, 0, "not yet")
PUPPET = ("name_a_puppet", 0, False, 0, "file")
HEAR = ("hear_from_the_council", 0, "colleague")
PAST = ("sign_past_the_council", 0, ALL, True, 0, "file", True)
NEW_KEY = ("change_the_companys_keys", False, False, 0, "file")
FAULTS = {
    the_countersigned_version_does_not_limit: ("more leaves", [UNSEEN, ("sign", ALL, False, 0, "file")]),
    a_rival_does_not_limit: ("more leaves", [UNSEEN, PUPPET, HEAR]),
    the_council_is_forgotten_at_a_restart: ("more leaves", [("sign", FEWER, True, 0, "full disk"), ("restart", 0)]),
    a_rival_is_forgotten_at_a_restart: ("unnoticed", [NARROW, PUPPET, ("restart", 0)]),
    the_council_binds_only_once_it_is_saved: ("more leaves", [("sign", FEWER, True, 0, "full disk")]),
    any_latest_version_is_offered: ("without the countersignature", [NARROW, ("sign", FEWER, False, 0, "file")]),
    a_version_that_only_names_a_council_can_be_joined: ("without the countersignature", [UNSEEN, ("join", 1)]),
    the_newest_council_is_taken: ("more leaves", [NARROW, PUPPET]),
    a_rival_raises_no_alarm: ("second council", [NARROW, PUPPET]),
    a_bypass_raises_no_alarm: ("a bypass", [UNSEEN, PAST, HEAR]),
    a_history_that_begins_at_a_later_key_is_another_companys: (
        "more leaves",
        [
            NEW_KEY,
            UNSEEN,
            ("change_keys_past_the_council", 0, True, 0, "not yet"),
            ("hear_from_the_council", 1, "file"),
        ],
    ),
    a_version_from_before_the_council_raises_an_alarm: ("honest history", [NARROW]),
    a_change_of_keys_is_a_fork: ("honest history", [NEW_KEY]),
}
"""What the machine says of each fault, and a short way there."""
each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)


def company_for(fault):
    return HonestCompany if FAULTS[fault][0] == "honest history" else HostileCompany


def take(machine, steps):
    try:
        for name, *arguments in [("begin",), *steps]:
            getattr(machine, name)(*arguments)
            machine.check()
    finally:
        machine.teardown()


@each_fault
def test_the_checks_pass_with_a_rule_and_fail_without_it(machine, monkeypatch, fault):
    complaint, steps = FAULTS[fault]
    take(machine(company_for(fault))(), steps)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(company_for(fault))(), steps)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@each_fault
def test_the_search_finds_a_rule_that_is_taken_out(machine, monkeypatch, fault):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=r"more leaves|council|countersignature|unnoticed|honest history"):
        run_state_machine_as_test(machine(company_for(fault)), settings=settings(RUN, max_examples=500))
