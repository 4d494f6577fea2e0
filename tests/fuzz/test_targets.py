from pathlib import Path

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("target", TARGETS)
def test_no_starting_input_and_no_past_crash_raises(target):
    crashes = [path.read_bytes() for path in Path(__file__).parent.glob(f"crashes/{target.__name__}-*")]
    assert [target(data) for data in (*TARGETS[target], *crashes)]
