"""What two versions of a dataset have in common."""

from dataclasses import replace
from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.model.consent import common_part, is_covered, part_to_read, terms_of, without_dropped
from kovacs_core.model.policy import is_among
from tests.support.datasets import dataset

PEOPLE = ["".join(each) for size in (1, 2, 3, 4) for each in product("ab", repeat=size)]
patterns = st.text("ab*?", min_size=1, max_size=3)
audiences = st.lists(patterns, max_size=3).map(tuple)


@given(audiences, audiences)
def test_the_shown_audience_leaves_out_nobody_whom_both_versions_name(ours, theirs):
    shown = common_part(*(replace(dataset(n="number"), audience=each) for each in (ours, theirs))).audience
    assert all(is_among(each, shown) for each in PEOPLE if is_among(each, ours) and is_among(each, theirs))
    assert all(is_among(each, ours) for each in PEOPLE if is_among(each, shown))


@given(patterns, audiences)
def test_a_covered_pattern_names_nobody_new(pattern, others):
    assert not is_covered(pattern, others) or all(is_among(p, others) for p in PEOPLE if is_among(p, [pattern]))


def test_no_change_of_the_column_for_time_lets_out_a_row_that_was_left_out():
    by_day, by_start, timeless = (dataset(time, day="date", start="time") for time in ("day", "start", ""))
    terms = without_dropped(terms_of(by_day), dataset(start="time"))
    assert part_to_read(by_day, ["start"], terms) == by_day
    assert part_to_read(by_start, ["start"], terms) is None
    assert part_to_read(timeless, ["start"], terms) is None
    assert part_to_read(by_day, ["day", "start"], terms_of(timeless)) == by_day
    assert part_to_read(by_day, ["start"], terms_of(timeless)) == dataset(start="time")
