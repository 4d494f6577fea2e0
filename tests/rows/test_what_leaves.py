"""From a team's table to the bytes that leave, and from those to the analyst's table."""

import calendar
import csv
import io
import itertools
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.client import Selection
from kovacs_core.export.table import OwnerRows, arrow_table, write_csv
from kovacs_core.node.datasets.splitting import Split
from kovacs_core.plugin.connection import ROWS_UNREADABLE, Column, Reading
from kovacs_core.plugin.wording import code_of
from kovacs_core.proto.peer_pb2 import ProvidedRows
from kovacs_core.rows import cache
from kovacs_core.rows.checking import WrongRowsError, all_rows, check_rows
from kovacs_core.rows.gathering import spelt
from kovacs_table.connection import TableConnection
from kovacs_table.options import TableOptions
from tests.support.datasets import ALICE, dataset, gathered

WORK = dataset("day", day="date", hours="number", task="text")
EVERY_TYPE = dataset("at", at="time", day="date", n="number", ok="boolean", note="text")
DAYS = st.dates(date(2026, 1, 1), date(2026, 1, 12))
TEXT = st.text("a,;\t|\"'\n= ü", max_size=6).map(lambda text: f"t{text}t")
TEXT = TEXT.filter(
    lambda text: "\n" not in text or max(map(text.count, ",;\t|")) < 4
)  # That looks like a swallowed row.
OWNERS = st.sampled_from([ALICE, "malice@example.org", "alice@example.org.uk"])
RECORDS = st.lists(st.tuples(OWNERS, DAYS, st.integers(-9, 99), TEXT, TEXT), max_size=12)
COLUMNS = st.lists(st.sampled_from(list(WORK.columns)), min_size=1, unique=True).map(tuple)


def as_csv(rows, separator=","):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


@given(RECORDS, COLUMNS, st.none() | DAYS, st.none() | DAYS, st.sampled_from(",;\t|"), st.permutations(range(5)))
def test_exactly_the_owners_selected_cells_leave(monkeypatch, records, columns, first, last, separator, order):
    monkeypatch.setattr(cache, "_BLOCK_ROWS", 3)
    table = [[row[at] for at in order] for row in [("Who", "Day", "Hours", "Task", "Secret"), *records]]
    reading = Reading(ALICE, "", [Column(name, kind, name) for name, kind in WORK.columns.items()])
    read = TableConnection(TableOptions(owner_column="who")).rows_in(as_csv(table, separator), reading)
    selection = Selection("test", columns, first, last)
    left = cache.Rows.of(WORK, list(spelt(read, reading.columns))).select(selection)
    expected = [
        [str({"day": day, "hours": hours, "task": task}[name]) for name in columns]
        for who, day, hours, task, _ in sorted(records, key=lambda record: record[1])
        if who == ALICE and (first or day) <= day <= (last or day)
    ]
    assert left == as_csv([columns, *expected])
    assert all_rows(left, WORK, selection) == expected


@given(RECORDS.filter(bool))
def test_a_provider_sends_each_owner_their_own_rows_alone(records):
    split = Split.of(as_csv([("owner", *WORK.columns), *(record[:4] for record in records)]), WORK, None, None)
    assert split.rows.keys() == {record[0] for record in records}
    for owner in split.rows:
        sent = all_rows(ProvidedRows.FromString(split.part(owner)[1]).rows, WORK)
        assert sorted(sent) == sorted([*map(str, record[1:4])] for record in records if record[0] == owner)


def test_a_time_falls_on_the_day_that_is_written():
    times = ["2026-03-01T23:59:59-08:00", "2026-03-02T00:00:00+09:00", "2026-03-03T00:00:00+09:00"]
    rows = cache.Rows.of(dataset("at", at="time"), [[each] for each in times])
    assert rows.select(Selection("test", ("at",), date(2026, 3, 2), date(2026, 3, 2))).split() == [
        b"at",
        times[1].encode(),
    ]


@pytest.mark.parametrize(
    ("content", "mistake"),
    [
        (b"", "first line"),
        (b"day,hours,task,secret\n", "first line"),
        (b"day,hours,task\n2026-01-02,1,a,b\n", "line 2 does not have 3"),
        (b"day,hours,task\n2026-01-02,1,a\n\n", "line 3 does not have 3"),
        (b"day,hours,task\n" + b"2026-01-02,1,a\n" * 700 + b"2026-01-02,=1,a\n", "line 702 has no number"),
        (b"day,hours,task\n2026-01-02,\xd9\xa3,a\n", "no number"),
        (b"day,hours,task\n2026-01-02,1\x002,a\n", "no number"),
        (b"day,hours,task\n2026-02-30,1,a\n", "no date"),
        (b"day,hours,task\n,1,a\n", "no day"),
        (b"day,hours,task\n2026-01-01,1,a\n", "outside"),
        (b"day,hours,task\n2026-01-02,1,\xff\n", "UTF-8"),
        (b'day,hours,task\n2026-01-02,1,"a\n', "no CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rows_that_do_not_fit_are_refused_on_arrival(content, mistake):
    with pytest.raises(WrongRowsError, match=mistake):
        all_rows(content, WORK, Selection("test", (), date(2026, 1, 2)))


def is_accepted(pieces, declared, selection):
    try:
        check_rows(pieces, declared, selection)
    except WrongRowsError:
        return False
    return True


def test_exactly_the_days_of_the_calendar_are_accepted():
    for year, month, day in itertools.product((0, 1900, 2000, 2024, 2026), range(14), (0, 1, 19, *range(28, 33))):
        exists = year > 0 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
        content = f"a\n{year:04}-{month:02}-{day:02}".encode()
        assert is_accepted([content], dataset(a="date"), Selection("test")) == exists, content


@given(st.dates(), st.integers(-400, 400), st.integers(-400, 400), st.integers(0, 40))
def test_exactly_the_selected_days_are_accepted_however_the_bytes_arrive(day, before, after, cut):
    first, last = (date.fromordinal(min(max(day.toordinal() + n, 1), date.max.toordinal())) for n in (before, after))
    content = f'day,hours,task\n{day},1,"ü\n""a"""\n'.encode()
    for days in ((first, last), (day, day)):
        accepted = is_accepted([content[:cut], content[cut:]], WORK, Selection("test", (), *days))
        assert accepted == (days[0] <= day <= days[1])


def test_an_arrow_table_has_the_declared_types_also_with_no_rows():
    content = (
        b'at,day,n,ok,note\n2026-03-02T00:30:00+01:00,2026-03-02,-7.5,true,"NA\nx"\n2026-03-03T00:00:00+00:00,,,,NA'
    )
    table = arrow_table(
        EVERY_TYPE.columns, [OwnerRows(ALICE, content), OwnerRows("b@example.org", b"at,day,n,ok,note")], {}
    )
    start = datetime(2026, 3, 1, 23, 30, tzinfo=UTC)
    assert [list(row.values()) for row in table.to_pylist()] == [
        [ALICE, start, date(2026, 3, 2), -7.5, True, "NA\nx"],
        [ALICE, start + timedelta(hours=24.5), None, None, None, "NA"],
    ]
    assert table.schema == arrow_table(EVERY_TYPE.columns, [], {}).schema
    assert table.column_names == ["owner", *EVERY_TYPE.columns]
    lone = dataset(n="number")
    content = cache.Rows.of(lone, [["1"], [""], ["2"]]).select(Selection("test"))
    assert arrow_table(lone.columns, [OwnerRows(ALICE, content)], {})["n"].to_pylist() == [1, None, 2]


@pytest.mark.parametrize("formula", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a;=1", "a\t=1", "a\n=1", "a\r=1"])
def test_a_formula_stays_text_in_a_csv_table_and_a_negative_number_a_number(formula):
    content = f'day,hours,task\n2026-01-02,-1.5,"{formula}"\n'.encode()
    write_csv(file := io.BytesIO(), WORK.columns, [OwnerRows(ALICE, content)])
    headings, (*others, task) = csv.reader(io.StringIO(file.getvalue().decode(), newline=""))
    assert (headings, others) == (["owner", "day", "hours", "task"], [ALICE, "2026-01-02", "-1.5"])
    assert task == (f"{formula[:2]}'=1".replace("\r", "\n") if formula[0] == "a" else f"'{formula}")


def test_a_wrong_row_of_many_empty_cells_is_refused_without_a_long_search():
    wide = dataset(**{f"c{number}": ("text", "number")[number % 2] for number in range(60)})
    for cell in ("", '""'):
        content = f"{','.join(wide.columns)}\n{','.join([cell] * 61)}\n".encode()
        assert not is_accepted([content], wide, Selection("test"))


@pytest.mark.parametrize(("undated", "code"), [(";8;Shop", ROWS_UNREADABLE), (";0;Shop", "")])
def test_rows_without_their_day_alert_the_owner_if_they_would_change_a_sum(tmp_path, undated, code):
    (tmp_path / "t.csv").write_text(f"Day;Hours;Task\n02.03.2026;1;Shop\n{undated}\n03.03.2026;2;Shop\n")
    found = gathered(dataset("day", day="date", hours="number", task="text"), "table", tmp_path / "t.csv")
    assert (found.rows.count, code_of(found.notes[-1])) == (2, code)
