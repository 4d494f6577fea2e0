import sqlite3

import pytest
from kovacs_sqlite.source import SqliteSource

from kovacs_core.testing import MemoryHost, SourceConformance


@pytest.fixture
def source(tmp_path):
    with sqlite3.connect(tmp_path / "time.db") as database:
        database.execute("CREATE TABLE hours AS SELECT 49 AS week, 38.5 AS hours")
    return MemoryHost(tmp_path).build(SqliteSource, path="time.db", tables=["hours"])


class TestConformance(SourceConformance):
    pass
