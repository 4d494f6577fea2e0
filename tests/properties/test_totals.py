"""From rows, through the owners' and the council's real nodes, to the total. The oracle works in fractions."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from kovacs_core.model.statistic import MONTH, WEEK, Period
from kovacs_core.proto.release_pb2 import OwnersSeal, SumQuery
from kovacs_core.protocol.contribution import definition_of, total_of
from tests.properties.workforce import ANALYST, COUNCIL, OWNERS, Workforce, id_of, join_all, statistic

MOST = 10**8
ordinary = st.integers(-4000, 12_000).map(lambda hundredths: Decimal(hundredths).scaleb(-2))
ties = st.integers(-99, 99).map(lambda n: Decimal(10 * n + 5).scaleb(-7))
cells = (ordinary | ties | st.decimals(-2 * MOST, 2 * MOST, places=9)).map("{:f}".format)
places = st.sampled_from(["first day", "last day", "second day", "day before", "day after"])
rows = st.lists(st.tuples(places, cells | st.just("")), max_size=4)
sure_rows = st.builds(lambda cell, more: [("second day", cell), *more], cells, rows)
ranges = st.sampled_from([("-50", "300.5"), (-MOST, MOST), ("10.000001", "40"), ("-40", "-0.25")])
statistics = st.builds(
    lambda column, per, bounds: statistic(column or "rows", value=column, per=per, low=bounds[0], high=bounds[1]),
    st.sampled_from(["hours", "hours", "hours", ""]),
    st.sampled_from([MONTH, WEEK]),
    ranges.map(lambda bounds: tuple(map(Decimal, bounds))),
)
teams = st.builds(
    lambda order, sure, others: dict(zip(order, sure + others, strict=False)),
    st.permutations(OWNERS),
    st.lists(sure_rows, min_size=5, max_size=5),
    st.lists(rows, max_size=5),
)


def expected_figure(rows, defined):
    """None without rows."""
    inside = [cell for place, cell in rows if place not in ("day before", "day after")]
    if not (numbers := [Fraction(cell) for cell in inside if cell] if defined.value else [1] * len(inside)):
        return None
    return round(min(max(sum(numbers, Fraction(0)), Fraction(defined.low)), Fraction(defined.high)), 6)


def check_sum(world, defined, team):
    period = Period.around(world.today + timedelta(40), defined.per)
    first, last, day = period.first_day, period.last_day, timedelta(1)
    days = {"first day": first, "last day": last, "second day": first + day}
    days |= {"day before": first - day, "day after": last + day}
    world.move_to(last + day)
    world.sign_roster(dict.fromkeys(team, ("Sales", "")))
    contributions = {}
    for name, rows in team.items():
        world.rows[name] = ((date(2000, 1, 1), 1, 1), *((days[place], cell, 1) for place, cell in rows))
        contributions[id_of(name)] = world.contribution(world.owner(name), defined, period)
        world.meet(name, world.key_of(name))
    seals = [OwnersSeal(owner=owner, seal=each.seal) for owner, each in contributions.items()]
    query = SumQuery(version=1, definition=definition_of(defined), period=str(period), team="Sales", seals=seals)
    answer = world.node(COUNCIL).releases.answer(id_of(ANALYST), query)
    figures = [figure for rows in team.values() if (figure := expected_figure(rows, defined)) is not None]
    assert (answer.refusal, answer.counted) == ("", len(figures))
    assert Fraction(total_of(contributions.values(), answer.masks)) == sum(figures)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("examples", [6, pytest.param(150, marks=pytest.mark.slow)])
def test_a_sum_is_exactly_that_of_the_clamped_figures(make_company, tmp_path, examples):
    world = Workforce(join_all(make_company(start=False)), tmp_path / "world")

    @seed(1)
    @settings(max_examples=examples, phases=[Phase.generate])
    @given(statistics, st.lists(teams, min_size=4, max_size=4))
    def check(defined, teams):
        """Each sum is of a later period, so all share the nodes."""
        world.sign_profile([defined])
        for team in teams:
            check_sum(world, defined, team)

    try:
        check()
    finally:
        world.close()
