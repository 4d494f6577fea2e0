import pytest

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.testing import ChatterConformance, MemoryHost
from kovacs_randomized_delay.chatter import RandomizedDelay


@pytest.fixture
def chatter(tmp_path):
    options = {"min_seconds": 10, "max_seconds": 20, "other_entries": 3, "give_up_seconds": 100}
    return MemoryHost(tmp_path).build(RandomizedDelay, **options)


class TestConformance(ChatterConformance):
    pass


def test_waits_spread_over_their_range(chatter):
    delays = [chatter.delay() for _ in range(2000)]
    assert {int(delay.seconds) for delay in delays} == set(range(10, 20))
    assert all(delay.other_entries == 3 and 50 <= delay.at_most_seconds <= 100 for delay in delays)


def test_a_minimum_above_the_maximum_is_refused(tmp_path):
    with pytest.raises(InvalidInputError, match="min_seconds"):
        MemoryHost(tmp_path).build(RandomizedDelay, min_seconds=3, max_seconds=2)
