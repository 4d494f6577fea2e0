"""A tally is the exact sum of the rows that a selection of its days gives."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import Selection
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.checking import all_rows
from kovacs_core.rows.tallies import Tallies

COLUMNS = {"note": ColumnType.TEXT, "start": ColumnType.TIME, "hours": ColumnType.NUMBER}
DATASET = Dataset("hours", "Hours", COLUMNS, time="start")
days = st.dates(date(2026, 2, 20), date(2026, 3, 10))
times = st.builds("{}T{}".format, days, st.sampled_from(["00:00:00+14:00", "23:59:59-12:00", "12:00:00+00:00"]))
numbers = st.just("") | st.from_regex(r"-?[0-9]{1,30}(\.[0-9]{1,60})?", fullmatch=True)


@seed(1)
@settings(max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.just('a "b",\nc'), times, numbers), max_size=8), st.sampled_from([1, 150]), days, days)
def test_it_agrees_with_a_selection_to_the_last_digit(table, repeats, one, other):
    rows, (first, last) = Rows.of(DATASET, table * repeats), sorted([one, other])
    selected = all_rows(rows.select(Selection("hours", (), first, last)), DATASET)
    cells = [Fraction(hours) for _, _, hours in selected if hours]
    count, total = Tallies.of(rows, "hours").between(first, last)
    assert (count, Fraction(total)) == (len(cells), sum(cells))
    assert Tallies.of(rows, "").between(first, last) == (len(selected), Decimal(len(selected)))
