from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.model.selection import has_selection, purpose_in, subject
from kovacs_core.model.statistic import (
    MAX_BOUND,
    MONTH,
    WEEK,
    ContributionName,
    Period,
    Statistic,
    exact_sum,
    from_fixed,
    to_fixed,
)
from kovacs_core.plugin.errors import InvalidInputError

NAME = f"hours?statistic=overtime&period=2026-11&definition={'ab' * 16}&purpose=payroll"
days = st.dates(date(1970, 1, 5), date(8000, 1, 1))
periods = st.builds(Period.around, days, st.sampled_from([MONTH, WEEK]))
near_periods = st.builds(Period.around, st.dates(date(2026, 12, 1), date(2027, 2, 7)), st.sampled_from([MONTH, WEEK]))
almost_periods = st.from_regex(r"\s?[0-9]{3,5}-[Ww]?[0-9]{0,3}\s?", fullmatch=True)
numbers = st.decimals(-(10**9), 10**9, places=9)
bounds = st.decimals(-MAX_BOUND, MAX_BOUND, places=6)
words = st.from_regex(r"[a-zä_][a-z0-9_-]{0,8}", fullmatch=True)


def statistic(low=0, high=300, settle_days=0):
    return Statistic("s", "S", "hours", "hours", "day", MONTH, Decimal(low), Decimal(high), 5, settle_days=settle_days)


def days_of(period):
    return {period.first_day + timedelta(n) for n in range((period.last_day - period.first_day).days + 1)}


@pytest.mark.parametrize(
    ("typed", "spelt", "first", "last"),
    [
        ("2026-11", "2026-11", "2026-11-01", "2026-11-30"),
        (" 2028-2\n", "2028-02", "2028-02-01", "2028-02-29"),
        ("2026-w1", "2026-W01", "2025-12-29", "2026-01-04"),
        ("2026-W53", "2026-W53", "2026-12-28", "2027-01-03"),
    ],
)
def test_a_period_is_a_calendar_month_or_an_iso_week(typed, spelt, first, last):
    period = Period.parse(typed)
    assert (str(period), str(period.first_day), str(period.last_day)) == (spelt, first, last)


@pytest.mark.parametrize(
    "typed", ["", "2026", "2026-0", "2026-13", "2027-W53", "2026-W0", "2026-11-01", "1969-12", "9999-12", "٢٠٢٦-11"]
)
def test_anything_else_is_no_period(typed):
    with pytest.raises(InvalidInputError, match="Write a month as"):
        Period.parse(typed)


@given(st.text() | almost_periods)
def test_any_text_is_a_period_with_one_spelling_or_a_short_error(text):
    try:
        period = Period.parse(text)
    except InvalidInputError as error:
        assert len(str(error)) < 600  # noqa: PT017
    else:
        assert Period.parse(str(period)) == period


@given(days, st.sampled_from([MONTH, WEEK]))
def test_periods_of_one_kind_cover_the_calendar_without_gap_or_overlap(day, per):
    period = Period.around(day, per)
    following = Period.around(period.last_day + timedelta(1), per)
    assert day in days_of(period)
    assert {Period.around(each, per) for each in days_of(period)} == {period} == {Period.parse(str(period))}
    assert following.first_day == period.last_day + timedelta(1)


@given(near_periods, near_periods)
def test_periods_overlap_if_they_share_a_day(one, other):
    assert one.overlaps(other) == bool(days_of(one) & days_of(other))


def test_a_period_opens_on_the_day_after_it_has_settled():
    november = Period.parse("2026-11")
    assert statistic().opens(november) == date(2026, 12, 1)
    assert statistic(settle_days=5).opens(november) == date(2026, 12, 6)


@pytest.mark.parametrize("year", [8999, 9997, 9998, 9999])
def test_no_period_that_a_peer_can_name_opens_after_the_calendar_ends(year):
    if name := ContributionName.read(NAME.replace("2026-11", f"{year}-12")):
        assert statistic(settle_days=365).opens(name.period) > name.period.last_day
    else:
        assert year > 8999


@pytest.mark.parametrize(
    ("number", "millionths"),
    [("0.0000005", 0), ("0.0000015", 2), ("0.0000025", 2), ("-0.0000015", -2), ("0.00000050000000000000000000001", 1)],
)
def test_a_tie_is_rounded_to_even(number, millionths):
    assert to_fixed(Decimal(number)) == millionths


@given(st.integers(-(2**63), 2**63))
def test_millionths_become_a_plain_number_and_come_back(millionths):
    number = from_fixed(millionths)
    assert (Fraction(number), to_fixed(number)) == (Fraction(millionths, 10**6), millionths)
    assert "E" not in str(number)
    assert not ("." in str(number) and str(number).endswith("0"))


@given(st.lists(numbers | st.sampled_from([Decimal("1e30"), Decimal("-1e30"), Decimal("1e-30")])), bounds, bounds)
def test_a_figure_is_the_exact_total_clamped_and_rounded_once(cells, one, other):
    low, high = sorted((one, other))
    expected = round(min(max(sum(map(Fraction, cells)), Fraction(low)), Fraction(high)), 6)
    assert Fraction(statistic(low, high).figure(exact_sum(cells))) == expected


@given(st.builds(ContributionName, words, words, periods, st.binary(min_size=16, max_size=16).map(bytes.hex), words))
def test_a_name_reads_back_and_belongs_to_its_dataset(name):
    assert ContributionName.read(str(name)) == name
    assert (has_selection(str(name)), subject(str(name)), purpose_in(str(name))) == (True, name.dataset, name.purpose)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2026-11", "2026-1"),
        ("2026-11", "2026-w47"),
        ("2026-11", " 2026-11"),
        ("2026-11", "2026-13"),
        ("abab&", "ABAB&"),
        ("abab&", "ab&"),
        ("payroll", ""),
        ("payroll", "payroll&purpose=other"),
        ("payroll", "payroll&select=day"),
        ("statistic=overtime&period=2026-11", "period=2026-11&statistic=overtime"),
        ("hours?", "?"),
    ],
)
def test_a_name_has_one_spelling(old, new):
    assert ContributionName.read(NAME)
    assert ContributionName.read(NAME.replace(old, new)) is None


@given(st.integers(0, len(NAME)), st.integers(0, 12), st.text(max_size=4) | st.sampled_from("?&=W0"))
def test_a_damaged_name_is_none_or_means_just_what_it_says(at, cut, inserted):
    damaged = NAME[:at] + inserted + NAME[at + cut :]
    name = ContributionName.read(damaged)
    assert name is None or str(name) == damaged
