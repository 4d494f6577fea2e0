"""An owner contributes once for each dataset, column and day, and only from rows that are whole."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from unittest import mock

import pytest

from kovacs_core.client import Kind, KovacsError
from kovacs_core.model.dataset import ROWS_MAY_COME
from kovacs_core.model.figure import OwnFigure
from kovacs_core.model.statistic import Period
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.node.datasets.state import POLL_SECONDS
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.rows.gathering import Gathered
from kovacs_core.store.database import StoreError
from tests.support.contributors import SETTINGS
from tests.support.council import countersigned, key, naming, next_version
from tests.support.joining import OTHER_KEY
from tests.support.joining_anew import join_anew

MARCH = ["2026-02-28,99", "2026-03-01,0.1", "2026-03-15,", "2026-03-31,0.2", "2026-03-31,-8", "2026-04-01,99"]


def test_the_figure_is_exact_and_clamped_and_an_empty_cell_is_no_row(firm):
    firm.connect([*MARCH, "2026-05-01,", "2026-06-01,200", "2026-06-02,200.0000004", "2026-07-01,-51", "2026-08-01,0"])
    answers = [firm.answer("overtime", f"2026-{month}") for month in (3, 5, 6, 7, 8, 9)]
    assert answers == [Decimal("-7.7"), None, Decimal("300.5"), -50, 0, None]
    figures = firm.owner.client.own_figures()
    assert [(each.period, each.rows) for each in figures] == [
        (f"2026-0{month}", rows) for month, rows in ((9, 0), (8, 1), (7, 1), (6, 2), (5, 0), (3, 3))
    ]
    assert figures[3] == OwnFigure(
        *("hours", "hours", "2026-06", firm.name().definition, "overtime", "Hours per month"),
        *(Decimal(-50), Decimal("300.5"), 5, 2, Decimal("400.0000004"), Decimal("300.5")),
    )


def test_rows_are_counted_by_the_days_that_a_selection_gives_and_no_rows_stay_below_the_range(firm):
    times = ["03-01T23:30:00-08:00", "03-02T00:30:00+09:00", "03-05T12:00:00+00:00", "03-08T23:59:59-11:00"]
    firm.connect([f"2026-{each}," for each in times], "calls", "start,minutes")
    assert len(b"".join(firm.owner.client.show("calls?from=2026-03-02&until=2026-03-08")).split()) == 1 + 3
    assert [firm.answer("calls", f"2026-W{week}") for week in (9, 10, 11)] == [2, 3, None]


def test_the_bytes_stay_the_same_whatever_happens_later(firm):
    firm.connect(MARCH)
    with ThreadPoolExecutor(8) as pool:
        (first,) = set(pool.map(lambda _: firm.contribute(), range(16)))
    firm.connect(["2026-03-01,5"])
    assert firm.contribute() == first
    firm.owner.client.disconnect("hours")
    assert firm.answer() == "not-connected"
    firm.connect(["2026-03-01,6"])
    firm.owner.restore(firm.owner.back_up())
    assert firm.owner.node.contributions.contribute(replace(firm.name(), purpose="payroll")) == first
    firm.publish("[statistics.overtime]", "[statistics.renamed]")
    assert firm.contribute("renamed") == first


@pytest.mark.parametrize(
    ("old", "new", "taken", "free"),
    [
        ("300.5]", "300]", "2026-03", "2026-04"),
        ('per = "month"\nrange = [-50', 'per = "week"\nrange = [-50', "2026-W14", "2026-W15"),
    ],
)
def test_days_that_she_has_contributed_to_are_refused_under_another_definition(firm, old, new, taken, free):
    firm.connect(MARCH)
    earlier = firm.name()
    firm.contribute()
    firm.publish(old, new, agreed=False)
    assert firm.answer() == "no-statistic"
    firm.publish(old, new)
    assert code_of(firm.refusal(earlier).detail) == "no-statistic"
    assert firm.answer("overtime", taken) == "contributed"
    assert firm.answer("overtime", free) in (99, None)


def test_a_name_must_fit_the_definition_and_its_period_must_have_opened(firm):
    firm.connect(MARCH)
    for wrong in ({"dataset": "calls"}, {"period": Period.parse("2026-W10")}, {"definition": "0" * 32}):
        assert code_of(firm.refusal(replace(firm.name(), **wrong)).detail) == "no-statistic"
    assert code_of(firm.refusal(replace(firm.name(), statistic="calls")).detail) == "no-statistic"
    firm.publish("300.5]", "300.5]\nsettle_days = 5", agreed=False)
    name = firm.name("overtime", "2090-01")
    for day, reason in ((2, Reason.POLICY), (5, Reason.BUSY)):
        firm.clock.ahead += datetime(2090, 2, day, 12).timestamp() - firm.clock.now()  # noqa: DTZ001
        refusal = firm.refusal(name)
        assert (code_of(refusal.detail), refusal.reason) == ("not-ended", reason)
        assert "2090-02-06" in refusal.detail
    firm.clock.ahead += 86_400
    firm.read()
    assert firm.answer("overtime", "2090-01") is None


def test_a_column_that_was_dropped_is_not_added_up_until_she_connects_it_again(firm):
    firm.connect(MARCH)
    firm.contribute()
    firm.publish("[datasets.hours]", "[datasets.hours]\nown_sources = false", agreed=False)
    firm.publish("[datasets.hours]", "[datasets.hours]")
    assert [firm.answer(), firm.answer("overtime", "2026-04")] == ["not-connected"] * 2
    firm.connect(MARCH)
    assert [firm.answer(), firm.answer("overtime", "2026-04")] == [Decimal("-7.7"), 99]


def test_a_figure_is_sealed_to_one_key_and_only_to_one_that_the_council_has_signed(firm):
    firm.connect(MARCH)
    first = firm.contribute()
    firm.new_sealing_key()
    assert (firm.contribute(), firm.answer("overtime", "2026-04")) == (first, 99)
    firm.new_sealing_key(signed_by=key(7))
    assert firm.answer("overtime", "2026-02") == "no-council"


def test_a_clock_that_is_set_ahead_gets_no_figure_of_a_month_that_is_still_running(firm):
    firm.clock.ahead += datetime(2090, 2, 8).timestamp() - firm.clock.now()  # noqa: DTZ001
    firm.connect(["2090-01-01,8"])
    firm.councils_time = datetime(2090, 1, 31, 23, 59).timestamp()  # noqa: DTZ001
    assert (firm.answer("overtime", "2090-01"), firm.owner.client.own_figures()) == ("no-council", [])
    firm.councils_time += 60
    assert firm.answer("overtime", "2090-01") == 8


def test_nothing_is_handed_out_that_a_full_disk_has_not_stored(firm):
    firm.connect(MARCH)
    stored = firm.contribute()
    filler = firm.owner.fill_disk()
    with pytest.raises(StoreError):
        firm.contribute("overtime", "2026-04")
    assert firm.contribute() == stored
    filler.unlink()
    assert (len(firm.owner.client.own_figures()), firm.answer("overtime", "2026-04")) == (1, 99)


def test_the_store_shows_neither_the_order_of_contributions_nor_who_had_rows(firm):
    firm.connect([*MARCH, f"2025-01-01,{'9' * 15}", "2025-01-02,0.000000000001"])
    months = [f"{year}-{month:02}" for year in (2025, 2026) for month in range(1, 11)]
    assert len({len(firm.contribute("overtime", month)) for month in months}) == 1
    sql = "SELECT key, length(value) FROM items WHERE space = 'contributions' ORDER BY rowid"
    keys, sizes = zip(*firm.owner.node.store.database.run(sql), strict=True)
    assert len(set(sizes)) == 1
    assert sorted(keys) not in (list(keys), list(reversed(keys)))


def test_a_backup_from_before_the_first_start_holds_the_key(firm):
    backup = firm.owner.back_up()
    before = contribution_key(firm.owner.node.store).private_bytes_raw()
    firm.owner.restore(backup)
    assert contribution_key(firm.owner.node.store).private_bytes_raw() == before


def test_a_node_from_an_earlier_release_makes_its_key_at_a_start_that_has_room(firm):
    node = firm.owner.node
    node.store.facts.delete("contribution key")
    filler = firm.owner.fill_disk()
    for has_room in (False, True):
        node.contributions.start(background := mock.Mock())
        firm._run(background.spawn.call_args.args[0])
        assert bool(node.store.facts.get("contribution key")) is has_room
        filler.unlink(missing_ok=True)


def test_a_file_that_has_changed_gives_no_figure_until_it_has_been_read_again(firm):
    firm.connect(MARCH)
    firm.sheet.write_text("day,hours\n2026-03-01,5\n")
    assert firm.answer() == "busy"
    firm.read()
    assert firm.answer() == 5


def test_no_request_looks_at_a_file_on_another_disk_so_the_timer_must_have_just_done_that(firm):
    with mock.patch("kovacs_core.node.datasets.own.on_disk_of", return_value=()):
        firm.connect(MARCH)
    with mock.patch.object(Path, "stat", side_effect=AssertionError):
        assert firm.answer("overtime", "2026-04") == 99
    firm.clock.ahead += 120
    assert firm.answer() == "busy"
    firm.read()
    assert firm.answer() == Decimal("-7.7")


def test_a_source_that_is_being_read_gives_no_figure(firm):
    firm.connect(MARCH)
    datasets, answers = firm.owner.node.datasets, []
    gather = datasets._gather

    async def asked_meanwhile(*arguments):
        answers.append(firm.answer())
        return await gather(*arguments)

    firm.clock.ahead += 7 * 3600
    datasets._states["hours"] = replace(datasets._states["hours"], current=firm.clock.now())
    with mock.patch.object(datasets, "_gather", asked_meanwhile):
        firm.read()
    assert (answers, firm.answer()) == (["busy"], Decimal("-7.7"))


@pytest.mark.parametrize("is_polled", [False, True])
def test_rows_that_were_read_before_the_period_opened_give_no_figure(firm, is_polled):
    firm.clock.ahead += datetime(2090, 1, 31, 23, 55).timestamp() - firm.clock.now()  # noqa: DTZ001
    firm.connect(["2090-01-31,8"])
    firm.owner.node.datasets._states["hours"].gathered.is_polled = is_polled
    firm.clock.ahead += 600
    assert firm.answer("overtime", "2090-01") == "busy"
    firm.clock.ahead += POLL_SECONDS * is_polled
    firm.read()
    assert firm.answer("overtime", "2090-01") == 8


@pytest.mark.parametrize(("is_refused", "tries"), [(False, 3), (True, 0)])
def test_a_server_that_does_not_answer_is_a_passing_trouble_at_first(firm, is_refused, tries):
    firm.connect(["2026-03-02,8"])
    firm.owner.node.datasets._states["hours"].gathered.is_polled = True
    failed, answers = Gathered(problem="No answer.", is_polled=True, is_refused=is_refused), []
    with mock.patch("kovacs_core.node.datasets.own.read_sources", return_value=failed):
        for _ in range(tries + 1):
            firm.clock.ahead += POLL_SECONDS
            firm.read()
            answers.append(firm.answer())
    assert answers == ["busy"] * tries + ["unreadable"]


def test_a_source_that_fails_or_lacks_a_row_gives_no_figure_and_only_she_is_told_why(firm):
    firm.connect([*MARCH, "2026-03-02,eight"])
    refusal = firm.refusal(firm.name())
    assert (code_of(refusal.detail), "eight" in refusal.detail) == ("unreadable", False)
    assert "eight" in refusal.for_owner
    assert any("no new figure of hours goes into a sum" in each.text for each in firm.owner.node.notices())
    firm.sheet.unlink()
    firm.read()
    assert (firm.answer(), firm.owner.client.own_figures()) == ("unreadable", [])


@pytest.mark.parametrize("how", ["half written", "cut off since", "still open"])
def test_a_file_that_is_not_whole_gives_no_figure_and_the_consumer_learns_no_path(firm, how):
    firm.connect(MARCH)
    states, why = firm.owner.node.datasets._states, f"{firm.sheet} is still being written."
    good = states["hours"].gathered
    unfinished = replace(good, rows=None, problem=why, is_unfinished=True)
    changes = {
        "half written": {"gathered": unfinished},
        "cut off since": {"unfinished": unfinished},
        "still open": {"gathered": replace(good, notes=[Text("Rows may still come.", code=ROWS_MAY_COME)])},
    }
    states["hours"] = replace(states["hours"], **changes[how])
    refusal = firm.refusal(firm.name())
    assert (refusal.reason, firm.sheet.name in refusal.detail) == (Reason.BUSY, False)


def test_a_consumer_gets_those_bytes_in_an_exchange_and_they_outlast_its_erasure(firm):
    firm.connect(MARCH)
    firm.beat()
    name = str(firm.name())
    first = firm.hr.client.request("owner@example.org", name, "Overtime", kind=Kind.AGGREGATION)
    assert firm.opened(first.data[name])[0] == Decimal("-7.7")
    firm.rest()
    firm.connect(["2026-03-01,5"])
    (usage,) = firm.owner.client.usages()
    store = firm.owner.node.store
    store.journal.remove(usage.id)
    store.database.scrub()
    assert firm.hr.client.request("owner@example.org", name, "Again", kind=Kind.AGGREGATION).data == first.data
    assert b"hr@" not in b"".join(store.contributions.items().values())


@pytest.mark.parametrize("spelling", [("2026-03", "2026-3"), ("hours?", "Hours?"), ("&period", "& period")])
def test_no_other_spelling_of_the_name_makes_a_contribution(firm, spelling):
    firm.connect(MARCH)
    with pytest.raises(RefusalError):
        firm.owner.node.data.open([str(firm.name()).replace(*spelling)], None)
    with pytest.raises(KovacsError):
        list(firm.owner.client.show(str(firm.name())))
    assert firm.owner.client.own_figures() == []


def test_joining_anew_keeps_the_bytes_and_the_key(firm):
    firm.connect(MARCH)
    first, before = firm.contribute(), contribution_key(firm.owner.node.store).private_bytes_raw()
    firm.owner.close()
    join_anew(firm.owner.home, countersigned(next_version(None, naming(SETTINGS), OTHER_KEY)))
    firm.owner._open()
    assert firm.answer() == "not-connected"
    firm.connect(["2026-03-01,5"])
    assert (firm.contribute(), contribution_key(firm.owner.node.store).private_bytes_raw()) == (first, before)


def test_a_request_that_is_overtaken_while_it_works_out_the_figure_hands_out_the_others_bytes(firm):
    firm.connect(MARCH)
    rows, quicker = firm.owner.node.contributions._rows, []

    def overtaken(*arguments):
        del rows.tally
        quicker.append(firm.contribute())
        return rows.tally(*arguments)

    rows.tally = overtaken
    assert [firm.contribute()] == quicker


def test_nothing_is_sealed_while_two_councils_claim_to_be_hers(firm):
    firm.connect(MARCH)
    rival = KeyHistory.begin(Side.COUNCIL, [public_of(key(7)), public_of(key(8))])
    bundle = next_version(replace(firm.bundle, countersigned=None), naming(SETTINGS, rival))
    firm.owner.node.membership.compare("hr@example.org", countersigned(bundle, key(7), rival))
    firm.read()
    assert (firm.answer(), firm.owner.client.own_figures()) == ("no-council", [])
