"""Whatever is listed can be requested and removed, and whatever is passed over is reported."""

import os
import unicodedata

import pytest

from kovacs_core.client import Effect, NotFoundError, RefusedError, Rule, UsageFilter
from kovacs_core.common.file_names import ignores_case
from tests.support.harness import error_line, kovacs

DECOMPOSED = unicodedata.normalize("NFD", "Prüfung")
REAL_NAMES = [
    "Screenshot 2026-01-05 at 9.41.00\u202fAM.png",
    "no\u00a0break",
    "勤務\u3000時間.csv",
    "می\u200cخواهم.txt",
    "👩\u200d💻.txt",
    "\uf8ff notes",
    f"Größe/{DECOMPOSED}.csv",
]


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob").people
    (alice.home / "data/Größe").mkdir(parents=True)
    return alice, bob


@pytest.mark.parametrize("name", REAL_NAMES, ids=ascii)
def test_a_name_that_a_system_writes_is_listed_served_and_removed(people, name):
    alice, bob = people
    (alice.home / "data" / name).write_bytes(b"content")
    listing = alice.client.data_listing()
    (listed,) = (datum.name for datum in listing.data)
    assert (listed, listing.problems) == (unicodedata.normalize("NFC", name), ())
    assert bob.client.request(alice.id, listed, "As listed").data == {listed: b"content"}
    alice.client.remove(listed)
    assert alice.client.data() == []


@pytest.mark.unix
def test_each_file_that_is_passed_over_is_reported(make_company):
    (alice,) = make_company("alice", start=False, settings={"exchange.max_bytes": 5}).people
    (data := alice.home / "data").mkdir()
    for name in (
        ".hidden",
        "back\\slash",
        "line\nbreak",
        "turn\u202eed",
        os.fsdecode(b"K\xf6ln"),
        "Prüfung",
        DECOMPOSED,
    ):
        (data / name).touch()
    (data / "link").symlink_to(data / "Prüfung")
    (data / "large").write_bytes(bytes(6))
    done = kovacs(alice.home, "data", "list")
    assert (len(done.stderr.splitlines()), "Prüfung" in done.stdout) == (8, True)
    assert all(line.isprintable() and "cannot be requested" in line for line in done.stderr.splitlines())


def test_a_name_as_a_person_types_it_is_served_under_the_same_rules_and_filters(make_company):
    alice, bob = make_company("alice", "bob").people
    for name in ("Hours.csv", "a\u202fb", "health/x"):
        alice.client.put(name, name.encode())
    assert bob.client.request(alice.id, ["hours.csv", "a b"], "Typed").data == {
        "hours.csv": b"Hours.csv",
        "a b": "a\u202fb".encode(),
    }
    assert len(list(alice.client.usages(UsageFilter(datum="Hours.csv")))) == 1
    assert "Did you mean 'Hours.csv'" in error_line(alice.home, "data", "rm", "hours.csv")
    unclear = {"absent": "You have no datum named 'absent'."}
    if not ignores_case(alice.home):
        alice.client.put("Twin", b""), alice.client.put("twin", b"")
        unclear["TWIN"] = "You have several data"
    for name, detail in unclear.items():
        with pytest.raises(NotFoundError, match="Check the name with its owner"):
            bob.client.request(alice.id, name, "Unknown")
        assert next(alice.client.usages()).detail.startswith(detail)

    assert "allows nothing in it" in kovacs(alice.home, "policy", "allow", "--datum", "health", "--dry-run").stderr
    assert not kovacs(alice.home, "policy", "deny", "--datum", "health").stderr
    alice.client.add_rule(Rule(Effect.DENY, datum="Hours.csv"))
    for name in ("health/x", "HEALTH/x", "hea\u200clth/x", "ｈealth/x", "hours.csv", "hours\u00ad.csv ", "health／x"):
        with pytest.raises(RefusedError):
            bob.client.request(alice.id, name, "Around the rule")
