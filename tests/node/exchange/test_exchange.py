"""Honest people, on separate node processes."""

import json
import os
import re
import sqlite3
import stat
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from kovacs_core.client import InvalidInputError, LimitError, NotFoundError, UnavailableError, UsageFilter
from kovacs_core.common.operating_system import WINDOWS, system
from tests.support.harness import confirmed, eventually, kovacs

CSV = "Woche;Stunden;Notiz\n49;38,5;Arzttermin in Köln 🙂\n".encode()


@pytest.fixture(scope="module")
def company(make_module_company):
    company = make_module_company("alice", "bob")
    company.people[0].client.put("hours.csv", CSV)
    return company


def usage_of(person, why):
    """The one usage with this justification, once it is confirmed."""
    (usage,) = eventually(lambda: list(person.client.usages(UsageFilter(search=why, ledger_state="confirmed"))))
    return usage


@pytest.mark.parametrize("size", [0, None, 64 << 20], ids=["empty", "csv", "64 MiB"])
def test_a_file_arrives_identical_and_both_logs_show_it_confirmed(company, tmp_path, size):
    alice, bob = company.people
    content, why = CSV if size is None else os.urandom(size), f"The size {size} test"
    (tmp_path / "in").write_bytes(content)
    kovacs(alice.home, "data", "put", "file", tmp_path / "in")
    kovacs(bob.home, "request", "Alice@Example.org", "--datum", "file", "--why", why, "--out", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == content
    for person, role, other in ((alice, "owner", bob), (bob, "consumer", alice)):
        usage_of(person, why)
        (row,) = json.loads(kovacs(person.home, "log", "list", "--json", "--search", why).stdout)
        expected = {"role": role, "counterpart": other.id, "data": ["file"], "justification": why, "tool": ""}
        assert row.items() >= (expected | {"kind": "direct", "outcome": "completed"}).items()
        assert row["ledger_state"] == "confirmed"
        assert re.fullmatch("[0-9a-f]{64}", row["pseudonym"])
    assert not list((bob.home / "spool").iterdir())


def test_the_ledger_holds_no_name_justification_or_time_and_one_size_of_entry(make_company):
    company = make_company("alice", "bob")
    alice, bob = company.people
    alice.client.put("salary.csv", CSV)
    for why in ("x", "Checking whether the salary fits the band " * 5):
        bob.client.request(alice.id, "salary.csv", why, tool="paytool")
    usages = confirmed(alice, 2)
    ledger = company.folder / "local/ledger.db"
    with sqlite3.connect(ledger) as file:
        assert file.execute("SELECT count(*), count(DISTINCT length(payload)) FROM payloads").fetchone() == (2, 1)
    secrets = [b"alice", b"example.org", b"salary", b"paytool", str(time.time())[:7].encode()]
    for usage in usages:
        for value, size in ((round(usage.time.timestamp() * 1000), 6), (int(usage.time.timestamp()), 4)):
            secrets += [value.to_bytes(size, "big"), value.to_bytes(size, "little")]
        secrets.append(usage.time.date().isoformat().encode())
    assert [secret for secret in secrets if secret in ledger.read_bytes()] == []
    for person in company.people:
        files = [path for path in person.home.rglob("*") if path.is_file()]
        assert files
        assert [path for path in files if not system.is_private(path)] == []
        assert WINDOWS or {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
        for path in (path for path in files if path.name.startswith(("store.db", "node.log"))):
            assert not re.search(rb"salary|paytool|example\.org|Checking", path.read_bytes()), path


def test_a_long_justification_is_logged_whole(company):
    alice, bob = company.people
    why = "Überstundenprüfung 🙂 " * 80
    assert len(why.encode()) >= 2000
    why = why.encode()[:2000].decode(errors="ignore")
    bob.client.request(alice.id, "hours.csv", why)
    assert usage_of(alice, why).justification == usage_of(bob, why).justification == why


def test_a_justification_past_the_limit_is_refused_before_anything_moves(company):
    alice, bob = company.people
    with pytest.raises(InvalidInputError, match="2,049 bytes, and the limit is 2,048"):
        bob.client.request(alice.id, "hours.csv", "ö" * 1024 + "!")
    assert not list(alice.client.usages(UsageFilter(search="ööö")))


def test_several_data_take_one_exchange_and_one_entry(company):
    alice, bob = company.people
    alice.client.put("2026/empty", b"")
    delivery = bob.client.request(alice.id, ["2026/empty", "hours.csv"], "Two at once")
    assert delivery.data == {"2026/empty": b"", "hours.csv": CSV}
    assert usage_of(alice, "Two at once").data == ("2026/empty", "hours.csv")


def test_an_unknown_datum_is_a_refusal_that_the_owner_sees(company):
    alice, bob = company.people
    with pytest.raises(NotFoundError, match="no datum named 'diary'"):
        bob.client.request(alice.id, ["hours.csv", "diary"], "Just curious")
    (usage,) = alice.client.usages(UsageFilter(search="just curious"))
    assert (usage.outcome, usage.ledger_state, usage.counterpart) == ("refused", "none", bob.id)


def test_many_honest_requests_at_once_all_succeed(company):
    alice, bob = company.people
    with ThreadPoolExecutor(24) as pool:
        deliveries = list(pool.map(lambda n: bob.client.request(alice.id, "hours.csv", f"Rush {n}"), range(24)))
    assert [delivery.data for delivery in deliveries] == [{"hours.csv": CSV}] * 24
    assert alice.client.budgets() == []


def test_an_idempotency_key_replays_with_no_second_exchange(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", CSV)

    def ask(_=None, why="Once"):
        return bob.client.request(alice.id, "hours.csv", why, idempotency_key="job-1")

    with ThreadPoolExecutor(4) as pool:
        assert len({delivery.usage.id for delivery in pool.map(ask, range(4))}) == 1
    assert len(list(alice.client.usages())) == 1
    alice.stop()
    bob.stop()
    bob.start()
    assert ask().data == {"hours.csv": CSV}
    with pytest.raises(InvalidInputError, match="different request"):
        ask(why="Twice")
    with pytest.raises(UnavailableError, match="offline"):
        bob.client.request(alice.id, "hours.csv", "Once")


def test_either_side_refuses_more_bytes_than_it_allows(make_company):
    company = make_company(start=False)
    alice, bob = company.hire("alice@example.org"), company.hire("bob@example.org", {"exchange.max_bytes": 1000})
    company.introduce()
    company.start()
    alice.client.put("big", bytes(100_000))
    (bob.home / "data").mkdir()
    (bob.home / "data/big").write_bytes(bytes(100_000))
    for consumer, owner in ((bob, alice), (alice, bob)):
        with pytest.raises(LimitError, match="1,000"):
            consumer.client.request(owner.id, "big", "Too much")


@pytest.mark.parametrize("suite", ["xwing", "rsa4096"])
def test_the_other_suites_work_from_pools(make_company, suite):
    alice, bob = make_company("alice", "bob", settings={"exchange.suite": suite, "exchange.pool_size": 1}).people
    alice.client.put("hours.csv", CSV)
    eventually(lambda: alice.client.status().locks_ready == 1, 200)
    assert bob.client.request(alice.id, "hours.csv", "Another suite").data == {"hours.csv": CSV}
    (entry,) = eventually(lambda: list(bob.client.ledger_entries()))
    assert (entry.owner_pseudonym, entry.consumer_pseudonym) == tuple(confirmed(p)[0].pseudonym for p in (alice, bob))
