import sqlite3

import pytest

from kovacs_core.plugin.errors import CorruptError, StateError, UnavailableError
from kovacs_core.testing import LedgerConformance, MemoryHost
from kovacs_local.ledger import LocalLedger


@pytest.fixture
async def ledger(tmp_path):
    async with MemoryHost(tmp_path).running(LocalLedger, path="ledger.db") as ledger:
        yield ledger


@pytest.fixture
def other_ledger(tmp_path):
    return MemoryHost(tmp_path).build(LocalLedger, path="ledger.db")


class TestConformance(LedgerConformance):
    pass


async def test_it_says_that_it_is_not_decentralised(ledger):
    assert "not decentralised" in ledger.host.notices["local"]


async def test_an_altered_block_is_found_out(ledger, tmp_path):
    await ledger.submit([b"an entry"])
    with sqlite3.connect(tmp_path / "ledger.db") as file:
        file.execute("UPDATE payloads SET payload = x'00'")
    with pytest.raises(CorruptError, match="Block 1"):
        await ledger.blocks(0, 10)


async def test_someone_elses_file_is_left_alone(ledger, tmp_path):
    with sqlite3.connect(tmp_path / "ledger.db") as file:
        file.execute("CREATE TABLE recipes (name)")
    with pytest.raises(StateError, match="is no ledger"):
        await ledger.tip()
    (tmp_path / "ledger.db").write_text("my diary " * 100)
    with pytest.raises(UnavailableError, match=r"plugins\.local\.path"):
        await ledger.tip()
    assert (tmp_path / "ledger.db").read_text() == "my diary " * 100
