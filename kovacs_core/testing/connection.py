"""What every connection owes the core."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import Column, Connection, Reading
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.rows.gathering import spelt


def _rows(connection: Connection[Any], reading: Reading) -> Counter[tuple[str, ...]]:
    return Counter(spelt(connection.rows(replace(reading, seen=set())), reading.columns))


def _content(location: str) -> list[bytes] | None:
    """All that a file or folder holds. None for an address."""
    if "://" in location or not (path := Path(location)).exists():
        return None
    return [each.read_bytes() for each in sorted([path, *path.rglob("*")]) if each.is_file()]


class ConnectionConformance:
    """Supply the fixtures `connection`, and `reading`: one with at least two columns, whose source has rows.

    Supply `add_colleague` too: a function that puts a colleague's rows into that source. It may return a new
    location. Make it None if a source can only ever hold one person's rows. Without it, that test is skipped.
    """

    def test_a_colleagues_rows_stay_out(
        self, connection: Connection[Any], reading: Reading, request: pytest.FixtureRequest
    ) -> None:
        try:
            add_colleague = request.getfixturevalue("add_colleague")
        except pytest.FixtureLookupError as error:
            if error.argname != "add_colleague":
                raise
            pytest.skip("Nothing shows that a colleague's rows stay out. Supply the fixture add_colleague.")
        if add_colleague is None:
            pytest.skip("A source holds only one person's rows.")
        own, before = _rows(connection, reading), _content(reading.location)
        shared = replace(reading, location=str(add_colleague() or reading.location))
        assert before is None or _content(shared.location) != before, "add_colleague has changed nothing."
        assert _rows(connection, shared) == own

    def test_each_heading_in_the_outline_can_be_read(self, connection: Connection[Any], reading: Reading) -> None:
        if (outline := connection.outline(reading)) is None:
            return
        assert set(outline.guesses.values()) <= {each.heading for each in outline.offered}
        for each in outline.offered:
            column = Column("chosen", each.type or ColumnType.TEXT, each.heading)
            assert _rows(connection, replace(reading, columns=[*reading.columns, column]))

    def test_rows_fit_their_columns_and_come_again(self, connection: Connection[Any], reading: Reading) -> None:
        rows = _rows(connection, reading)
        assert len(reading.columns) >= 2
        assert any(map(any, rows))
        assert _rows(connection, reading) == rows

    def test_only_the_wanted_columns_come_in_their_order(self, connection: Connection[Any], reading: Reading) -> None:
        rows = list(_rows(connection, reading).elements())
        backwards = replace(reading, columns=reading.columns[::-1])
        assert _rows(connection, backwards) == Counter(row[::-1] for row in rows)
        first_only = replace(reading, columns=reading.columns[:1])
        assert _rows(connection, first_only) == Counter(row[:1] for row in rows)

    def test_a_column_is_found_by_its_heading(self, connection: Connection[Any], reading: Reading) -> None:
        renamed = [replace(column, name=f"renamed{index}") for index, column in enumerate(reading.columns)]
        assert _rows(connection, replace(reading, columns=renamed)) == _rows(connection, reading)

    def test_a_column_that_the_source_lacks_is_named(self, connection: Connection[Any], reading: Reading) -> None:
        columns = [*reading.columns, Column("unheard", ColumnType.TEXT, "unheard")]
        with pytest.raises(KovacsError, match="unheard"):
            _rows(connection, replace(reading, columns=columns))

    def test_a_missing_source_is_an_error_and_not_an_empty_one(
        self, connection: Connection[Any], reading: Reading, tmp_path: Path
    ) -> None:
        with pytest.raises(KovacsError):
            _rows(connection, replace(reading, location=str(tmp_path / "gone" / "missing")))

    def test_a_damaged_source_is_an_error(self, connection: Connection[Any], reading: Reading, tmp_path: Path) -> None:
        (path := tmp_path / f"damaged{Path(reading.location).suffix}").write_bytes(bytes(range(256)) * 4)
        with pytest.raises(KovacsError):
            _rows(connection, replace(reading, location=str(path)))
