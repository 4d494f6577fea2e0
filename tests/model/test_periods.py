"""Lists of periods, against a model that has an entry for each day."""

import contextlib
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.model.periods import (
    ALL_DAYS,
    MAX_PERIODS,
    Days,
    Period,
    PeriodState,
    days_in_words,
    merged,
    outdated,
    with_delivery,
    without,
)
from kovacs_core.proto import providers_pb2 as pb
from kovacs_core.wire.periods import MAX_EXPORT, periods_message, periods_of
from tests.support.harness import GOLDEN

days = st.lists(st.integers(1, 12), min_size=2, max_size=2).map(lambda ends: Days(*sorted(ends)))


def each_day(runs):
    return {day for first, last in runs for day in range(first, last + 1)}


def by_day(periods):
    return {day: (each.export, each.state) for each in periods for day in each_day([each.days])}


def delivered(exports):
    periods = ()
    for number, its_days in enumerate(exports, 1):
        periods = with_delivery(periods, Period(its_days, number, 1))
    return periods


@given(st.lists(days), st.lists(days))
def test_days_without_others(some, others):
    assert each_day(without(some, others)) == each_day(some) - each_day(others)


@given(st.lists(days, max_size=8), st.integers(0, 8))
def test_an_owner_who_went_back_in_time_lacks_just_the_days_of_the_later_exports(exports, kept):
    latest = {day: number for number, each in enumerate(exports, 1) for day in each_day([each])}
    hers, sent = delivered(exports[:kept]), delivered(exports)
    both = merged(hers, sent)
    assert by_day(both) == {d: (n, PeriodState.MISSING if n > kept else PeriodState.HELD) for d, n in latest.items()}
    assert each_day(outdated(hers, both)) == each_day(exports[:kept]) & each_day(exports[kept:])
    assert merged(both, both) == merged(both, sent) == both == periods_of(periods_message("hours", both))
    assert merged(sent, hers) == sent


def test_only_the_latest_exports_are_kept_and_both_sides_drop_the_same():
    sent = tuple(Period(Days(day, day), day + 1, 1) for day in range(1, MAX_PERIODS + 1))
    later = with_delivery(sent, Period(Days(5000, 5000), 5000, 1))
    assert later[:-1] == sent[1:]
    assert merged(sent, later) == (*sent[1:], replace(later[-1], state=PeriodState.MISSING))


def test_days_in_words():
    march = [Days.of(date(2026, 3, first), date(2026, 3, last)) for first, last in ((4, 4), (1, 1), (2, 2))]
    assert days_in_words(march) == "2026-03-01 to 2026-03-02, 2026-03-04"
    assert days_in_words([ALL_DAYS]) == "all days"
    assert days_in_words(without([ALL_DAYS], march[:1])) == "the days until 2026-03-03, the days from 2026-03-05"
    assert days_in_words(Days(day, day) for day in range(10, 30, 2)).endswith(", and 5 more")


def test_a_recorded_list_is_read():
    message = pb.Periods.FromString((GOLDEN / "periods-v1.bin").read_bytes())
    assert [(*map(str, p.days.dates), p.export, p.rows, p.state.name, p.unconfirmed) for p in periods_of(message)] == [
        ("None", "2026-02-28", 0, 40, "UNDATED", True),
        ("2026-03-01", "2026-03-31", 1_775_000_000_000_001, 21, "HELD", False),
        ("2026-04-01", "2026-04-01", 1_775_000_000_000_002, 1, "MISSING", False),
        ("2026-04-02", "2026-04-02", 1_775_000_000_000_003, 1, "DELETED", False),
        ("2026-04-03", "2026-04-03", 1_775_000_000_000_004, 1, "REPLACED", False),
    ]


GOOD = {"first_day": 5, "last_day": 6, "state": 1}


@pytest.mark.parametrize(
    "periods",
    [
        [GOOD | {"first_day": 0}],
        [GOOD | {"first_day": 7}],
        [GOOD | {"last_day": ALL_DAYS.last + 1}],
        [GOOD | {"state": 99}],
        [GOOD | {"export": MAX_EXPORT + 1}],
        [GOOD, GOOD | {"first_day": 6}],
        [GOOD | {"first_day": day, "last_day": day} for day in range(1, MAX_PERIODS + 2)],
    ],
)
def test_a_list_that_breaks_a_rule_is_refused(periods):
    with pytest.raises(ValueError):  # noqa: PT011
        periods_of(pb.Periods(version=1, periods=periods))


numbers = st.sampled_from([0, 1, 2, 3, ALL_DAYS.last, 2**32 - 1])
fields = {"first_day": numbers, "last_day": numbers, "export": numbers, "rows": numbers, "state": st.integers(0, 6)}


@given(st.lists(st.fixed_dictionaries(fields), max_size=2), st.lists(days, max_size=3))
def test_any_list_that_is_taken_merges_into_one_that_can_be_stored(periods, exports):
    theirs = ()
    with contextlib.suppress(ValueError):
        theirs = periods_of(pb.Periods(version=1, periods=periods))
    for both in (merged(theirs, delivered(exports)), merged(delivered(exports), theirs)):
        assert periods_of(periods_message("hours", both)) == both
        assert bool(days_in_words(each.days for each in both)) == bool(both)
