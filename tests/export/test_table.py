import csv
import io
import json
from unittest import mock

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from kovacs_core.client import ColumnType
from kovacs_core.export import table
from kovacs_core.export.cells import may_have_formula, without_formula
from kovacs_core.export.table import OwnerRows, owners_in, table_metadata, write_csv, write_parquet
from tests.support.harness import ROOT

COLUMNS = {"hours": ColumnType.NUMBER, "note": ColumnType.TEXT}
METADATA = table_metadata("hours?select=hours,note", "payroll", ["z@example.org", "y@example.org", "z@example.org"])
ROWS = [
    OwnerRows("a@example.org", b'hours,note\n-1.5,"two\nlines, ""quoted"""\n,\n', "2026-01"),
    OwnerRows("empty@example.org", b"hours,note\n", "2026-01"),
    OwnerRows("+b@example.org", "note\r\n=Größe".encode(), "2026-02"),
]


def written(path, rows, columns=COLUMNS, **options):
    with path.open("wb") as file:
        if path.suffix == ".csv":
            write_csv(file, columns, rows, **options)
        else:
            write_parquet(file, columns, rows, METADATA, **options)
    return path


def test_duckdb_and_pyarrow_read_the_rows_and_the_metadata(tmp_path):
    path = written(tmp_path / "t.parquet", iter(ROWS), periods=True)
    assert duckdb.execute("FROM read_parquet(?)", [str(path)]).fetchall() == [
        ("a@example.org", -1.5, 'two\nlines, "quoted"', "2026-01"),
        ("a@example.org", None, None, "2026-01"),
        ("+b@example.org", None, "=Größe", "2026-02"),
    ]
    expected = {
        b"kovacs.version": b"1",
        b"kovacs.selection": b"hours?select=hours,note",
        b"kovacs.purpose": b"payroll",
        b"kovacs.missing": b'["y@example.org", "z@example.org"]',
    }
    pairs = duckdb.execute("SELECT key, value FROM parquet_kv_metadata(?)", [str(path)]).fetchall()
    assert expected.items() <= set(pairs)
    assert parquet.read_table(path).schema.metadata == table.arrow_table(COLUMNS, ROWS, METADATA).schema.metadata
    assert parquet.read_table(path).schema.metadata == expected


def test_the_first_version_of_the_format_is_still_read_and_written(tmp_path):
    golden = ROOT / "tests/golden/table-v1.parquet"
    assert owners_in(golden) == {"a@example.org", "+b@example.org"}
    now = parquet.read_table(written(tmp_path / "t.parquet", ROWS, periods=True))
    assert now.equals(parquet.read_table(golden), check_metadata=True)


def test_a_csv_file_has_the_same_rows_with_formulas_as_text(tmp_path):
    assert written(tmp_path / "t.csv", iter(ROWS), periods=True).read_bytes().decode() == (
        'owner,hours,note,period\na@example.org,-1.5,"two\nlines, ""quoted""",2026-01\na@example.org,,,2026-01\n'
        "'+b@example.org,,'=Größe,2026-02\n"
    )


def test_a_table_without_rows_has_its_columns_and_the_period_takes_a_free_name(tmp_path):
    columns = {"Period": ColumnType.NUMBER, "report_period": ColumnType.DATE}
    read = parquet.read_table(written(tmp_path / "t.parquet", [], columns, periods=True))
    assert [(each.name, str(each.type)) for each in read.schema] == [
        ("owner", "string"),
        ("Period", "double"),
        ("report_period", "date32[day]"),
        ("report_report_period", "string"),
    ]
    assert json.loads(read.schema.metadata[b"kovacs.missing"]) == ["y@example.org", "z@example.org"]
    assert written(tmp_path / "t.csv", [], columns, periods=True).read_text().split() == [",".join(read.column_names)]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_writer_does_not_collect_all_rows_first(tmp_path, name):
    path, sizes = tmp_path / name, []

    def rows():
        for owner in range(150):
            sizes.append(path.stat().st_size)
            yield OwnerRows(f"{owner}@example.org", b"hours\n" + b"".join(b"%d.%d\n" % (owner, n) for n in range(1024)))

    written(path, rows())
    assert sizes[-1] > path.stat().st_size / 2
    assert duckdb.sql(f"SELECT count(*), count(DISTINCT owner) FROM '{path}'").fetchall() == [(150 * 1024, 150)]
    if name == "t.parquet":
        assert parquet.read_metadata(path).num_row_groups == 2


@settings(max_examples=300, derandomize=True)
@given(st.lists(st.text(' \t\n\r";|,=-\uff1d\xa0a', max_size=6), min_size=1, max_size=3))
def test_the_quick_search_passes_no_cell_that_needs_a_change(cells):
    assert may_have_formula("\n".join(cells)) or [without_formula(cell) for cell in cells] == cells
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL).writerows([["note"], *([cell] for cell in cells)])
    write_csv(file := io.BytesIO(), COLUMNS, [OwnerRows("a@example.org", text.getvalue().encode())])
    _, *rows = csv.reader(io.StringIO(file.getvalue().decode(), newline=""))
    assert [row[2] for row in rows] == [without_formula(c.replace("\r\n", "\n").replace("\r", "\n")) for c in cells]


@st.composite
def deliveries(draw):
    """One owner's cells by column, and the CSV in which she may have sent them."""
    names = draw(st.sampled_from([("hours", "note"), ("hours", "note"), ("note", "hours"), ("note",), ("hours",)]))
    cells = {"hours": st.sampled_from(["", "-1.5", "8"]), "note": st.text('\n\r",= ä\ufeff', max_size=4)}
    rows = draw(st.lists(st.fixed_dictionaries({name: cells[name] for name in names}), max_size=3))
    quoting, end = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])), draw(st.sampled_from(["\n", "\r\n"]))
    lines = [",".join(names)]
    for row in rows:
        csv.writer(text := io.StringIO(), quoting=quoting).writerow(row[name] for name in names)
        lines.append(text.getvalue().removesuffix("\r\n"))
    return rows, (end.join(lines) + end * draw(st.booleans())).encode()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(deliveries(), max_size=5), st.sampled_from([7, 50, 1 << 18]))
def test_each_cell_stays_with_its_owner_however_the_rows_are_batched(drawn, batch_bytes):
    owners = [OwnerRows(f'"{n},@example.org', content, f"2026-0{n + 1}") for n, (_, content) in enumerate(drawn)]
    cells = [
        (each.owner, row.get("hours", ""), row.get("note", ""), each.period)
        for each, (rows, _) in zip(owners, drawn, strict=True)
        for row in rows
    ]
    with mock.patch.object(table, "_BATCH_BYTES", batch_bytes):
        write_parquet(typed := io.BytesIO(), COLUMNS, owners, METADATA, periods=True)
    assert [tuple(row.values()) for row in parquet.ParquetFile(typed).read(use_threads=False).to_pylist()] == [
        (owner, float(hours) if hours else None, note or None, period) for owner, hours, note, period in cells
    ]
    write_csv(file := io.BytesIO(), COLUMNS, owners, periods=True)
    csv.writer(plain := io.StringIO(), lineterminator="\n").writerows(
        (owner, hours, without_formula(note.replace("\r\n", "\n").replace("\r", "\n")), period)
        for owner, hours, note, period in cells
    )
    assert file.getvalue().decode() == "owner,hours,note,period\n" + plain.getvalue()


def test_rows_that_cannot_be_counted_are_given_to_nobody():
    with pytest.raises(ValueError, match="length"):
        table.arrow_table(COLUMNS, [OwnerRows("a", b"hours\n\n1\n"), OwnerRows("b", b"hours\n2\n")], METADATA)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_the_owners_of_an_earlier_table_are_found_and_any_other_file_has_none(tmp_path, name):
    path = tmp_path / name
    assert owners_in(path) == set()
    assert owners_in(written(path, ROWS)) == {"a@example.org", "+b@example.org"}
    for other in (b"", b"name\nann\n", b"\xff\0PAR1", path.read_bytes()[:3]):
        path.write_bytes(other)
        assert owners_in(path) == set()
