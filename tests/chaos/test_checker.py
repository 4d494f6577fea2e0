"""Each check fails on a doctored record, and passes where the docs allow the same outcome."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from tests.chaos.checker import approvals, exports, messages, profiles, sheets, usages, verdict
from tests.chaos.checker.record import Ending, Export, Loss, Message, Part, Record, Sheet, Step, Store, Table, Version

COLUMNS = {"hours": ("day", "hours", "project"), "tasks": ("day", "hours", "task")}
WIDE = Version(COLUMNS, ("bob", "carol"), "clock", 0)
NARROW = Version({name: columns[:2] for name, columns in COLUMNS.items()}, ("bob",), "clock", 0)
MON, TUE, WED = "2026-01-05", "2026-01-06", "2026-01-07"


def said(found):
    return "; ".join(found)


def test_the_checker_imports_nothing_of_kovacs():
    code = "import sys, tests.chaos.checker.raw, tests.chaos.checker.verdict; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert "tests.chaos.checker.exports" in done.stdout
    assert not [name for name in done.stdout.split() if name.startswith("kovacs")]


def test_the_verdict_has_the_findings_of_every_check():
    record = Record(
        seeds={"a": "Audit"},
        answers={"Audit": "declined"},
        sheets=[Sheet("alice", [], 0)],
        versions=[WIDE],
        exports=[FIRST],
        messages=[Message("alice", "alice", "<1>", "Why", 0)],
    )
    found = said(verdict.violations(record, Ending(stores={"alice": Store()}, serials={"alice": (0, 0)})))
    for words in ("seed of a", "refuses days", "last version", "ends on version", "declined", "not arrived"):
        assert words in found


USAGE = {"role": "owner", "pseudonym": "a", "why": "Why", "outcome": "completed", "state": "confirmed", "block": 1}
LOST_USAGE = {"younger": {"a": "Why"}, "losses": [Loss("alice", 9, 1, Store([USAGE]))]}
ERASED = {"doomed": {"a": "Why"}, "erased": {"a": (4, 5)}}


def judge_usages(chain=((1, "a", "b"),), log=(USAGE,), **seen):
    record = Record(**{"seeds": {"a": "Why"}, "deliveries": [("alice", "Why")]} | seen)
    return said(usages.violations(record, Ending(chain, {"alice": Store(log)})))


def test_a_usage_may_be_gone_after_an_erasure_or_a_restore_and_back_after_both():
    assert not judge_usages()
    assert not judge_usages(log=[], **ERASED)
    assert not judge_usages(log=[], **LOST_USAGE)
    assert not judge_usages(**ERASED, losses=[Loss("alice", 9, backup=1)])


@pytest.mark.parametrize(
    ("doctored", "words"),
    [
        ({"chain": []}, "no entry"),
        ({"chain": [(2, "a", "b")]}, "no entry where its log says"),
        ({"chain": [(1, "a", "b"), (2, "a", "b")], **LOST_USAGE}, "2 entries"),
        ({"log": []}, "log has []"),
        ({"log": [], **LOST_USAGE, "losses": [Loss("alice", 9, 1)]}, "log has []"),
        ({"log": [USAGE, USAGE]}, "log has"),
        ({"log": [USAGE | {"state": "queued"}]}, "queued"),
        ({"log": [USAGE | {"outcome": None}]}, "never ended"),
        ({"deliveries": [("alice", "Another")]}, "no usage of it"),
        ({"wrong_files": [("alice", "Why")]}, "not that of alice"),
        (ERASED, "is back"),
        ({**ERASED, "losses": [Loss("alice", 9, backup=6), Loss("bob", 9)]}, "is back"),
    ],
)
def test_a_wrong_usage_is_found(doctored, words):
    assert words in judge_usages(**doctored)


def row(day, hours):
    return {"day": day, "hours": hours, "project": "Shop"}


FIRST = Export("clock", MON, TUE, {"alice": [row(MON, "80"), row(TUE, "7")]}, 1, 2, delivered={"alice"})
FIX = Export("clock", MON, WED, {"alice": [row(MON, "8"), row(WED, "6")]}, 3, 4, delivered={"alice"})
QUEUED = replace(FIX, delivered=set())
OLD, NEW = FIRST.rows["alice"], FIX.rows["alice"]
RESTORE = [Loss("alice", 6, backup=2.5)]


def hours(rows, time=99, **more):
    return Table("alice", "hours", COLUMNS["hours"], rows, time, time + 0.1, **more)


def judge_rows(rows, second=FIX, state=None, **seen):
    """Without rows, she refuses all days."""
    record = Record(**{"exports": [FIRST, second], "versions": [WIDE]} | seen)
    parts = [Part("clock", "alice", MON, WED, state)] if state else []
    ending = Ending(stores={"alice": Store()}, tables=[] if rows is None else [hours(rows)], parts=parts)
    return said(exports.violations(record, ending))


@pytest.mark.parametrize(
    ("rows", "circumstances"),
    [
        (NEW, {"tables": [hours([], 0), hours(OLD, 2.5), hours(OLD, 3.5), hours(NEW[1:], 5, first=TUE)]}),
        (NEW, {"tables": [hours([], 7)], "losses": [Loss("alice", 6)]}),
        (NEW, {"second": replace(QUEUED, accepted=False)}),
        (OLD, {"second": replace(QUEUED, accepted=False)}),
        (OLD, {"second": QUEUED, "cancels": [Step("clock", 5, 6)]}),
        (OLD, {"second": QUEUED, "losses": [Loss("clock", 6)]}),
        (OLD, {"second": QUEUED, "state": "refused"}),
        (None, {"losses": RESTORE, "state": "expired"}),
        ([], {"losses": [Loss("alice", 6), Loss("clock", 6)]}),
        ([each | {"project": ""} for each in NEW], {"versions": [WIDE, NARROW]}),
    ],
)
def test_rows_that_the_docs_allow_pass(rows, circumstances):
    assert not judge_rows(rows, **circumstances)


@pytest.mark.parametrize(
    ("rows", "circumstances", "words"),
    [
        (OLD, {}, "stale rows of export 0"),
        (OLD, {"losses": [Loss("clock", 6, backup=1.5)]}, "stale"),
        (OLD, {"second": QUEUED, "state": "delivered"}, "stale"),
        (OLD, {"second": QUEUED, "state": "waiting"}, "stale"),
        (OLD, {"second": QUEUED, "cancels": [Step("clock", 2, 2.5)]}, "stale"),
        (OLD, {"second": QUEUED, "cancels": [Step("clock", 5, 6)], "tables": [hours(NEW, 7)]}, "stale"),
        (OLD, {"losses": RESTORE, "state": "expired"}, "stale"),
        (OLD, {"second": replace(QUEUED, rows={"alice": []})}, "stale"),
        (NEW, {"tables": [hours(OLD, 5)]}, "stale"),
        (NEW, {"tables": [hours(OLD, 7)], "losses": RESTORE}, "stale"),
        (NEW, {"tables": [hours([NEW[0], OLD[1]], 3.5)]}, f"stale rows of export 0 in place of 1, from {TUE}"),
        (None, {"losses": RESTORE, "state": "delivered"}, "her provider does not say so"),
        (None, {"state": "expired"}, "has lost no machine"),
        ([], {"losses": [Loss("alice", 6)], "state": "expired"}, "none of the rows of export 1"),
        (NEW, {"tables": [hours([], 5)]}, "none of the rows of export 1"),
        (NEW[:1], {}, f"none of the rows of export 1, from {WED}"),
        ([OLD[0], *NEW], {"second": replace(FIX, provider="payroll")}, "doubled rows of the exports [0, 1]"),
        ([NEW[0], *NEW], {}, "doubled"),
        ([row(MON, "1"), NEW[1]], {}, "nobody sent her"),
        ([each | {"project": ""} for each in NEW], {}, "changed"),
        ([*NEW, row("2026-02-01", "8")], {}, "from 2026-02-01"),
        (NEW, {"tables": [hours(NEW, 5, first=TUE)]}, f"from {MON}"),
    ],
)
def test_stale_missing_and_doubled_rows_are_found(rows, circumstances, words):
    assert words in judge_rows(rows, **circumstances)


JANUARY = [{"day": day, "pay": "4000", "hours": "10.5"} for day in (MON, TUE, WED)]
REVISED = [each | {"hours": "9.5"} for each in JANUARY]


def tasks(rows, time=9, columns=("day", "hours"), **more):
    return Table(
        "alice", "tasks", columns, [{name: row[name] for name in columns} for row in rows], time, time + 0.1, **more
    )


def judge_sheet(table, final=(REVISED,)):
    record = Record(sheets=[Sheet("alice", JANUARY, 0), Sheet("alice", REVISED, 5)], tables=[table])
    return said(sheets.violations(record, Ending(tables=list(map(tasks, final)))))


def test_a_table_must_be_one_whole_version_of_its_sheet():
    assert not judge_sheet(tasks(JANUARY))
    assert not judge_sheet(tasks(REVISED[1:2], first=TUE, last=TUE))
    for rows in ([], REVISED[:2], [*JANUARY[:2], JANUARY[2] | {"hours": "1"}], [*REVISED[:2], JANUARY[2]], REVISED * 2):
        assert "no version of the sheet" in judge_sheet(tasks(rows))
    assert "no version of the sheet" in judge_sheet(tasks(REVISED, time=1))


def test_the_last_version_of_a_sheet_must_be_served_in_the_end():
    assert "last version" in judge_sheet(tasks(JANUARY), final=[JANUARY])
    assert "last version" in judge_sheet(tasks(JANUARY), final=[])


def judge_profile(versions, columns=COLUMNS["tasks"], consumer="bob", serials=(), **seen):
    record = Record(versions=versions, tables=[tasks([], 9, columns, consumer=consumer)], **seen)
    return said(profiles.violations(record, Ending(serials=dict(serials))))


def test_what_a_version_takes_away_must_not_leave_once_the_owner_has_seen_it():
    versions, seen = [WIDE, NARROW], [Step("alice", 2, 3, serial=2)]
    assert "pay, which was undeclared" in judge_profile([WIDE], ("day", "pay"))
    assert "task, which was undeclared or dropped" in judge_profile(versions, sightings=seen)
    assert "not in the audience" in judge_profile(versions, ("day",), "carol", sightings=seen)
    assert not judge_profile(versions, ("day",), sightings=seen)
    assert not judge_profile(versions, consumer="carol", sightings=[Step("alice", 8, 10, 2), Step("bob", 2, 3, 2)])
    assert not judge_profile(versions, sightings=seen, losses=[Loss("alice", 5, backup=1)])
    assert judge_profile(versions, sightings=seen, losses=[Loss("alice", 5, backup=4), Loss("alice", 20)])


def test_what_a_version_adds_must_wait_for_the_owner():
    versions = [NARROW, WIDE]
    assert "before its owner had agreed" in judge_profile(versions, agreements=[Step("alice", 10, 11, 2)])
    assert "not in the audience" in judge_profile(versions, ("day",), "carol")
    assert not judge_profile(versions, consumer="carol", agreements=[Step("alice", 2, serial=2)])


def test_a_column_that_comes_back_must_be_connected_again():
    versions, seen = [WIDE, NARROW, WIDE], [Step("alice", 2, 3, serial=2)]
    assert "not connected again" in judge_profile(versions, sightings=seen, connects=[Step("alice", 0, 1)])
    assert not judge_profile(versions, sightings=seen, connects=[Step("alice", 5, 6)])


def test_every_node_must_end_on_the_latest_version():
    assert not judge_profile([WIDE, WIDE], serials={"alice": (2, 2)})
    for serials in ((1, 2), (1, 1)):
        assert "alice ends on version 1" in judge_profile([WIDE, WIDE], serials={"alice": serials})


@pytest.mark.parametrize(("answer", "allowed"), [("approved", 1), ("declined", 0), ("none", 0)])
def test_data_leave_once_for_an_approval_and_never_without(answer, allowed):
    def judge(seeds=0, deliveries=0):
        left = {"seeds": dict.fromkeys(range(seeds), "Audit"), "deliveries": [("alice", "Audit")] * deliveries}
        return said(approvals.violations(Record(answers={"Audit": answer}, **left), Ending()))

    assert not judge(allowed, allowed)
    assert f"left {allowed + 1} times" in judge(seeds=allowed + 1)
    assert f"left {allowed + 1} times" in judge(deliveries=allowed + 1)


def holding(*states):
    return Store(messages=[(state, b"\x08\x01<question 1>\x20") for state in states])


def judge_message(sent=("delivered",), received=0, accepted=True, **seen):
    record = Record(messages=[Message("alice", "bob", "<question 1>", "Why", 5, accepted)], **seen)
    stores = {"alice": holding(*sent), "bob": holding(*["received"] * received)}
    return said(messages.violations(record, Ending(stores=stores)))


def test_a_message_must_arrive_exactly_once():
    assert not judge_message(received=1)
    assert "stored 2 times" in judge_message(received=2, accepted=False)
    assert "stored 2 times" in judge_message(losses=[Loss("bob", 9, 1, holding("received", "received"))])
    for sent in (["delivered"], ["queued"], ["refused"], []):
        assert "has not arrived" in judge_message(sent)
    assert "has not arrived" in judge_message(losses=[Loss("bob", 9), Loss("alice", 9)])
    assert "has not arrived" in judge_message([], losses=[Loss("alice", 2)])


def test_a_message_may_be_missing_after_an_error_an_erasure_or_a_lost_machine():
    assert not judge_message([], accepted=False)
    assert not judge_message([], doomed={"a": "Why"})
    assert not judge_message([], losses=[Loss("alice", 9, backup=1)])
    assert not judge_message(["refused"], losses=[Loss("bob", 2)])
    assert not judge_message(losses=[Loss("bob", 9, 1, holding("received"))])
