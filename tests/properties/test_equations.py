"""The elimination that the tests of sums rest on, against trying all combinations."""

import itertools

from hypothesis import given
from hypothesis import strategies as st

from tests.properties.equations import NOBODY, about_fewer_than, people_in, total

UNKNOWNS = [(person, "May") for person in "abcdef"] + [("a", "June"), ("b", "June"), (NOBODY, 1), (NOBODY, 2)]


def group(people, secret="May"):
    return total((person, secret) for person in people)


def test_a_sum_shows_nobody_but_the_difference_of_two_does():
    assert about_fewer_than([group("abcde"), group("abcde"), group("abcdef", "June")], 5) is None
    assert people_in(about_fewer_than([group("abcde"), group("abcdef")], 5)) == {"f"}
    assert people_in(about_fewer_than([group("abcde")], 5, knowing="a")) == set("bcde")


def test_a_masked_figure_shows_once_its_mask_is_known_or_used_again():
    masked = [total([(person, "May"), (NOBODY, mask)]) for person, mask in zip("abc", (1, 2, 2), strict=True)]
    assert about_fewer_than(masked[:2], 5) is None
    assert people_in(about_fewer_than([*masked[:2], total([(NOBODY, 1)])], 5)) == {"a"}
    assert people_in(about_fewer_than(masked, 5)) == {"b", "c"}


@given(st.lists(st.sets(st.sampled_from(UNKNOWNS), min_size=2).map(sorted), max_size=3), st.integers(2, 6))
def test_it_finds_what_trying_all_combinations_finds(sums, people):
    """With three equations of zeros and ones, no combination needs a factor beyond 2."""

    def is_small(factors):
        left = {each for each in UNKNOWNS if sum(n for n, one in zip(factors, sums, strict=True) if each in one)}
        return NOBODY not in people_in(left) and 0 < len(people_in(left)) < people

    expected = any(map(is_small, itertools.product(range(-2, 3), repeat=len(sums))))
    assert bool(about_fewer_than(list(map(total, sums)), people)) == expected
