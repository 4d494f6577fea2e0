from datetime import date, datetime

import pytest

from kovacs_core.common.time_zones import start_of, with_zone

pytestmark = pytest.mark.unix


def test_a_day_whose_midnight_was_skipped_starts_at_one(in_zone):
    in_zone("CST5CDT,M3.2.0/0,M11.1.0/1")
    assert start_of(date(2026, 3, 8)).isoformat() == "2026-03-08T01:00:00-04:00"
    assert start_of(date(2026, 3, 9)).isoformat() == "2026-03-09T00:00:00-04:00"


@pytest.mark.parametrize("written", ["2026-03-29T02:30", "2026-10-25T02:30", "2026-07-01T02:30:00.000001"])
def test_this_machines_zone_gives_the_same_moment_as_naming_it(in_zone, written):
    in_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    moment = datetime.fromisoformat(written)
    assert with_zone(moment).timestamp() == with_zone(moment, "Europe/Berlin").timestamp()
