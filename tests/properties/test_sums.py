"""The seeded run of `sums`, and proof that its checks fail once a rule is taken out."""

import contextlib
from dataclasses import replace
from datetime import date
from unittest import mock

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.model.statistic import Period
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.council import record_signer
from kovacs_core.node.council.groups import Groups
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.releases import Releases
from kovacs_core.node.datasets import contributions
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.roster.service import Rosters
from kovacs_core.profile import agreement, data_terms
from kovacs_core.protocol import release
from kovacs_core.protocol.contribution import Binding, Mask
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.database import StoreError
from kovacs_core.store.erasures import Erasures
from tests.properties.sums import Query, Sums
from tests.properties.workforce import COUNCIL, join_all
from tests.properties.world import seeded

RUN = settings(stateful_step_count=12, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    return join_all(make_module_company(start=False))


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Sums, template, tmp_path)


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("examples", [6, pytest.param(60, marks=pytest.mark.slow)])
def test_no_consumer_learns_of_fewer_than_a_group_and_honest_sums_are_released(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))


def no_mask(patch):
    patch(Mask, "draw", lambda has_rows: Mask(0, has_rows))


def one_mask_for_all(patch):
    patch(Mask, "draw", lambda has_rows: Mask(1 << 60, has_rows))


def _unbound(patch, **fixed):
    to_bytes = Binding.to_bytes
    patch(Binding, "to_bytes", lambda binding, key: to_bytes(replace(binding, **fixed), key))


def no_binding_to_the_id(patch):
    _unbound(patch, owner="")


def no_binding_to_the_period(patch):
    _unbound(patch, period="")


def no_binding_to_the_definition(patch):
    _unbound(patch, definition=b"")


def only_those_with_rows_contribute(patch):
    figure = contributions._figure

    def refusing(statistic, name, tally):
        if not tally.rows:
            raise RefusalError(Reason.POLICY, "No rows.", "No rows.")
        return figure(statistic, name, tally)

    patch(contributions, "_figure", refusing)


def no_once_at_the_owner(patch):
    patch(Contributions, "_earlier", lambda *_: None)


def an_erasure_takes_the_contribution(patch):
    erase = Erasures.erase

    def with_contributions(erasures, *given):
        erasures._db.run("DELETE FROM items WHERE space = 'contributions'")
        erase(erasures, *given)

    patch(Erasures, "erase", with_contributions)


def no_audience(patch):
    patch(release, "require_audience", lambda _: None)
    patch(release, "may_see", lambda *_: True)


def any_manager_sees_any_team(patch):
    patch(Rosters, "manages", lambda *_: True)


def a_seal_counts_each_time_it_stands(patch):
    def others(case, people):
        return sum(each.owner in people and each.owner != case.consumer for each in case.query.seals)

    patch(release, "require_form", lambda query: Period.parse(query.period))
    patch(release.Case, "others", others)


def no_one_team(patch):
    patch(release, "is_in_team", lambda *_: True)


def the_companys_roster_is_enough(patch):
    patch(Rosters, "approved", Rosters.latest)


def no_two_thirds(patch):
    patch(release, "seals_needed", lambda case: case.statistic.min_group)


def people_without_rows_count(patch):
    patch(release, "enough_rows", lambda *_: True)


def the_consumers_own_counts(patch):
    patch(release.Case, "others", lambda _, people: len(people))


def no_once_at_the_council(patch):
    patch(release, "overlapping", lambda *_: [])


def the_same_people_get_a_second_sum(patch):
    patch(release, "shares_a_column", lambda *_: False)


def once_is_for_each_definition(patch):
    overlapping = release.overlapping
    patch(
        release,
        "overlapping",
        lambda case, people: [each for each in overlapping(case, people) if each.definition == case.query.definition],
    )


def a_refused_group_is_not_stored(patch):
    decide = release.decide
    patch(release, "decide", lambda *given: release.Verdict(it.answer) if (it := decide(*given)).answer.refusal else it)


def it_answers_on_a_full_disk(patch):
    keep = Groups.keep

    def if_there_is_room(*given):
        with contextlib.suppress(StoreError):
            keep(*given)

    patch(Groups, "keep", if_there_is_room)


def other_columns_may_have_other_people(patch):
    patch(release, "shares_a_count", lambda *_: False)


def a_week_is_not_tied_to_its_month(patch):
    patch(release, "shares_a_count", lambda case, kept: case.period == kept.period)


def a_restored_council_releases_the_past(patch):
    patch(release, "require_memory", lambda _: None)


def a_copy_goes_unnoticed(patch):
    patch(Groups, "_stands", lambda *_: True)


def a_former_node_goes_on(patch):
    def settle(releases):
        releases._groups.settle(releases._clock.now())
        return True

    patch(Releases, "_settle", settle)


def all_nodes_have_one_sealing_key(patch):
    key = X25519PrivateKey.generate()
    patch(record_signer, "X25519PrivateKey", mock.Mock(wraps=X25519PrivateKey, generate=lambda: key))


def no_pinned_keys(patch):
    patch(release, "is_pinned_key", lambda *_: True)


def the_latest_key_is_pinned(patch):
    keep = Pins._keep
    patch(Pins, "_keep", lambda pins, person, pinned, others: keep(pins, person, [pinned, *others][-1], []))


def anyone_may_ask_in_a_members_name(patch):
    patch(release, "require_own_key", lambda _: None)


def two_statistics_on_one_column(patch):
    def one_by_one(tables, datasets):
        return {name: agreement.parse_statistics({name: table}, datasets)[name] for name, table in tables.items()}

    patch(data_terms, "parse_statistics", one_by_one)


def it_refuses_everything(patch):
    patch(release, "enough_rows", lambda *_: False)


def ask(people="abcdefg", **details):
    return "ask", Query(people, **details)


def change(what, column="hours"):
    return "redefine", column, what, True


def absent(name):
    return "correct", name, False


def across(*steps):
    """Two sums that differ by one person."""
    return [ask("abcdef"), *steps, ask("abcde")]


def restored(name, way="backup", *between):
    return [("back_up", name), *between, ("restore", name, way)]


FIGURES, ROWS = "the equations give figures away", "the equations give away who had rows"
NEW_LAPTOPS = ("lose_laptops", "abcde", True)
FAULTS = {
    no_mask: (FIGURES, [ask("a")]),
    one_mask_for_all: (FIGURES, [ask("ab")]),
    no_binding_to_the_period: (FIGURES, [ask("abcdef"), ask("abcde", day=1, seals_of=("hours", 0))]),
    no_binding_to_the_definition: (
        FIGURES,
        [change("min_group"), ask("abcde", column="breaks", seals_of=("hours", 0))],
    ),
    a_seal_counts_each_time_it_stands: (FIGURES, [ask("aaaaa")]),
    people_without_rows_count: (FIGURES, [absent("e"), ask("abcde")]),
    the_consumers_own_counts: (FIGURES, [ask("abcde", consumer="a")]),
    no_once_at_the_council: (FIGURES, across()),
    the_same_people_get_a_second_sum: (
        FIGURES,
        [*restored("a", "backup", ask("abcde"), ("correct", "a", True)), ask("abcde")],
    ),
    once_is_for_each_definition: (FIGURES, across(change("per"), NEW_LAPTOPS)),
    it_answers_on_a_full_disk: (FIGURES, [ask("abcdef", trouble="council's disk is full"), ask("abcde")]),
    a_restored_council_releases_the_past: (FIGURES, [*restored(COUNCIL, "store", ask("abcdef")), ask("abcde")]),
    a_copy_goes_unnoticed: (FIGURES, [*restored(COUNCIL, "store", ask("abcdef")), ask("abcde")]),
    no_pinned_keys: (FIGURES, [ask("abcde", seals="forged")]),
    the_latest_key_is_pinned: (FIGURES, [("pose_as", "bcde"), ask("abcde", seals="forged")]),
    a_refused_group_is_not_stored: (ROWS, [absent("e"), ask("abcde"), ask("abcdef")]),
    other_columns_may_have_other_people: (ROWS, [absent("f"), ask("abcdef"), ask("abcde", column="breaks")]),
    a_week_is_not_tied_to_its_month: (
        ROWS,
        [absent("f"), change("per", "breaks"), ask("abcdef"), ask("abcde", column="breaks")],
    ),
    anyone_may_ask_in_a_members_name: (ROWS, [absent("a"), ask("abcdef", consumer="a", is_impostor=True)]),
    no_once_at_the_owner: ("contributed twice", [ask("abcde"), ("correct", "a", True), ask("abcde")]),
    an_erasure_takes_the_contribution: ("contributed twice", [("erase", "a"), ask("abcde")]),
    two_statistics_on_one_column: ("two statistics", [("declare_a_twin",), ask("abcdef"), ask("abcde", version=1)]),
    no_audience: ("outside the audience", [change("managers"), ask(consumer="j")]),
    any_manager_sees_any_team: ("outside the audience", [ask(consumer="h")]),
    no_one_team: ("not of one team", [ask("abcdh")]),
    the_companys_roster_is_enough: ("not of one team", [("hand_in_roster", "ten", False), ask("abcdefh")]),
    no_two_thirds: ("under two thirds", [("hand_in_roster", "ten", True), ask("abcde")]),
    only_those_with_rows_contribute: ("stands out", [absent("g"), ("an_honest_sum_is_released",)]),
    it_refuses_everything: ("an honest sum is refused", [("an_honest_sum_is_released",)]),
}
"""What the machine says of each fault, and a short way there.

The equations do not show the last ten. Those rules protect who sees a sum, or over whom, or another covers for them.
"""
COVERED = {
    a_former_node_goes_on: (
        all_nodes_have_one_sealing_key,
        [("start_another_council_node", "backup"), ("next_month",), ask("abcdef"), ask("abcde", at_former_node=True)],
    ),
    no_binding_to_the_id: (no_pinned_keys, [ask("abcde", seals="all the first's")]),
    no_once_at_the_owner: (once_is_for_each_definition, across(change("range"))),
    two_statistics_on_one_column: (
        once_is_for_each_definition,
        [("declare_a_twin",), ask("abcdef"), NEW_LAPTOPS, ask("abcde", version=1)],
    ),
}
"""These leak no figure unless a second rule is out too."""
each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)


def take(machine, steps, *, checks_each_rule=True):
    machine.checks_each_rule = checks_each_rule
    try:
        for name, *arguments in [("begin",), *steps]:
            getattr(machine, name)(*arguments)
            machine.check_the_equations()
    finally:
        machine.world.close()


@each_fault
def test_the_checks_pass_with_a_rule_and_fail_without_it(machine, monkeypatch, fault):
    complaint, steps = FAULTS[fault]
    take(machine(), steps)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=complaint):
        take(machine(), steps)


@pytest.mark.parametrize("fault", COVERED, ids=lambda fault: fault.__name__)
def test_two_rules_cover_for_each_other(machine, monkeypatch, fault):
    second, steps = COVERED[fault]
    for alone in (fault, second):
        monkeypatch.undo()
        alone(monkeypatch.setattr)
        take(machine(), steps, checks_each_rule=False)
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=FIGURES):
        take(machine(), steps, checks_each_rule=False)


def test_only_the_owners_guard_a_forgotten_week_inside_a_running_month(machine):
    """A known limit: the council's node refuses only periods that had ended when it was restored."""
    week = [change("per"), ("move_to", date(2096, 4, 25)), *restored(COUNCIL, "backup", ask("abcdef"))]
    month = [change("per"), ("move_to", date(2096, 5, 8)), ask("abcde")]
    take(machine(), [*week, *month])
    with pytest.raises(AssertionError, match=FIGURES):
        take(machine(), [*week, NEW_LAPTOPS, *month])


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("fault", [no_mask, one_mask_for_all, no_binding_to_the_period], ids=lambda it: it.__name__)
def test_the_search_finds_a_rule_that_is_taken_out(machine, monkeypatch, fault):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=FIGURES):
        run_state_machine_as_test(machine, settings=settings(RUN, max_examples=60))
