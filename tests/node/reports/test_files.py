"""A report's two files say what the store says, whole, and writing them holds up nothing else."""

import asyncio
import csv
import errno
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime

import pytest
from pyarrow import parquet

from kovacs_core.common.operating_system import system
from kovacs_core.model.kept_report import Answer
from kovacs_core.node.reports.contents import Contents
from kovacs_core.node.reports.files import RETRY_SECONDS
from kovacs_core.protocol import erasure
from tests.node.reports.analyst import ALICE, CAROL, DAY, ORDER, SECRETS, bob, open_node, owners_in, staff
from tests.support.harness import eventually
from tests.support.many_owners import add_owners
from tests.support.reports import order, results

__all__ = ["bob", "open_node", "staff"]


def more_owners(bob, count, name="hours", rows=1):
    content = b"day,hours,project\n" + b"2026-03-02,1,Shop\n" * rows
    owners = [(f"owner{number:03}@example.org", content) for number in range(count)]
    return add_owners(bob.node.store, bob.files.parts, bob.usage(ALICE, name), owners)


class Rewrites:
    """Counts them, and can hold each one up before its first part."""

    def __init__(self, monkeypatch):
        self.begun, self.ended, self.may_go_on = 0, 0, threading.Event()
        self.may_go_on.set()
        write_rows = Contents.write_rows

        def counted(*arguments):
            self.begun += 1
            assert self.may_go_on.wait(60)
            write_rows(*arguments)
            self.ended += 1

        monkeypatch.setattr(Contents, "write_rows", counted)


@pytest.fixture
def rewrites(bob, monkeypatch):
    bob.files.write()
    yield (rewrites := Rewrites(monkeypatch))
    rewrites.may_go_on.set()


def test_both_tables_have_their_columns_types_and_metadata(bob):
    usage = bob.usage(CAROL)
    bob.erase(ALICE)
    rows, answers = (parquet.read_table(bob.home.reports / name) for name in ("hours.parquet", "hours.results.parquet"))
    assert rows.to_pylist() == [{"owner": CAROL, "day": date(2026, 3, 2), "hours": 7.5, "project": SECRETS[CAROL]}]
    for table in (rows, answers):
        metadata = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
        assert (metadata["kovacs.selection"], metadata["kovacs.purpose"]) == ("hours", "payroll")
        assert json.loads(metadata["kovacs.missing"]) == [ALICE]
    erased, delivered = answers.to_pylist()
    assert list(erased) == ["owner", "period", "result", "detail", "usage", "rows", "keep_until", "missing_columns"]
    assert {name: value for name, value in erased.items() if value is not None} == {"owner": ALICE, "result": "erased"}
    assert (delivered["result"], delivered["usage"], delivered["rows"]) == ("delivered", usage, 1)
    assert (delivered["keep_until"] - bob.client.usage(usage).time).total_seconds() == pytest.approx(90 * DAY, abs=1)


def test_what_an_owner_says_stays_text_in_the_results(bob):
    (run,) = bob.node.store.reports.runs(bob.id_of("sheet"))
    bob.node.store.reports.set_answer(run.key, "=dave@example.org", Answer.REFUSED, '=1+1,"No"\rnever')
    bob.files.write()
    with (bob.home.reports / "sheet.results.csv").open(newline="") as file:
        refused, delivered, _ = csv.DictReader(file)
    assert (refused["owner"], refused["detail"]) == ("'=dave@example.org", '\'=1+1,"No"\nnever')
    assert (delivered["rows"], datetime.fromisoformat(delivered["keep_until"]).tzname()) == ("1", "UTC")


def test_rows_are_out_while_their_erasure_is_asked_for_and_then_come_back(bob):
    store, usage, path = bob.node.store, bob.usage(ALICE), bob.home.reports / "hours.parquet"
    stored = store.journal.get(usage)
    request = erasure.ask_erasure(stored.record, stored.role, stored.key)
    petition = store.petitions.file(usage, False, request, "pending", bob.clock.now())
    assert not store.report_rows.has_left(usage)
    bob.files.forget()
    assert (owners_in(path), results(bob.client)["alice"]) == ([CAROL], "erasure-asked")
    assert store.report_rows.has_left(usage)
    store.petitions.withdraw(petition)
    bob.files.write()
    assert (owners_in(path), store.report_rows.has_left(usage)) == ([ALICE, CAROL], False)


@pytest.mark.parametrize("harm", ["deleted", "cut", "swapped"])
def test_a_damaged_part_makes_its_owner_lost_and_no_file_is_ever_silently_short(bob, monkeypatch, harm):
    hers, carols = (bob.home.report_parts / each.part.id for each in bob.kept_parts()[:2])
    if harm == "deleted":
        hers.unlink()
    else:
        hers.write_bytes(hers.read_bytes()[:-1] if harm == "cut" else carols.read_bytes())
    (path := bob.home.reports / "hours.parquet").unlink()
    published, replace = [], system.replace

    def watched(source, target):
        if target == path:
            table = parquet.read_table(io.BytesIO(source.read_bytes()))
            published.append((table["owner"].to_pylist(), json.loads(table.schema.metadata[b"kovacs.missing"])))
        replace(source, target)

    monkeypatch.setattr(system, "replace", watched)
    bob.files.write()
    lost = next(bob.client.report_results("hours"))
    assert (published, lost.result, "damaged" in lost.detail, hers.exists()) == (
        [([CAROL], [ALICE])],
        "lost",
        True,
        False,
    )


def test_a_part_that_cannot_be_read_just_now_is_not_given_up(bob, monkeypatch):
    def too_many_open(_):
        raise OSError(errno.EMFILE, "Too many open files")

    (path := bob.home.reports / "hours.parquet").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(system, "open_to_read", too_many_open)
        bob.files.write()
    assert ("Too many open files" in bob.client.report("hours").problem, path.exists()) == (True, False)
    bob.files.write()
    assert (owners_in(path), bob.client.report("hours").problem) == ([ALICE, CAROL], "")


def test_a_running_node_writes_anew_what_someone_changed_or_deleted_and_nothing_else(bob, rewrites):
    sheet, answers = bob.home.reports / "sheet.csv", bob.home.reports / "hours.results.parquet"
    before = sheet.read_bytes(), answers.read_bytes()
    bob.work()
    sheet.write_bytes(before[0].replace(b"7.5", b"75"))
    answers.unlink()
    assert not bob.client.report("sheet").is_written
    eventually(lambda: bob.pass_time(60) or all(each.is_written for each in bob.client.reports()))
    bob.files.write()
    assert ((sheet.read_bytes(), answers.read_bytes()), rewrites.begun) == (before, 2)


@pytest.mark.unix
@pytest.mark.parametrize("name", ["hours", "sheet"])
def test_a_reader_in_a_loop_sees_only_whole_files(bob, name):
    usages, (path, _) = more_owners(bob, 8, name, rows=2000), bob.files.paths(bob.client.report(name).order)
    bob.files.write()
    seen, done = [], threading.Event()

    def read():
        while not done.wait(0.002):
            if (content := path.read_bytes()) not in seen[-1:]:
                seen.append(content)

    with ThreadPoolExecutor() as pool:
        reading = pool.submit(read)
        try:
            for usage in usages:
                eventually(lambda: reading.done() or path.read_bytes() in seen[-1:])
                bob.client.erase(usage, local=True)
        finally:
            done.set()
        reading.result()
    counts = set()
    for content in set(seen):
        (copy := bob.home.folder / f"copy{path.suffix}").write_bytes(content)
        counts.add(len(owners_in(copy)))
    assert counts | {2} == {2 + 2000 * owners for owners in range(9)}


def test_a_slow_rewrite_holds_neither_the_store_nor_the_event_loop(bob, rewrites):
    bob.work()
    usage = bob.usage(ALICE)
    rewrites.may_go_on.clear()
    with ThreadPoolExecutor() as pool:
        erasing = pool.submit(bob.client.erase, usage, local=True)
        eventually(lambda: rewrites.begun)
        bob.client.put("note", b"The API answers.")
        bob.client.request(CAROL, "hours?select=day&purpose=payroll", "An exchange ends meanwhile")
        assert (bob.client.report("hours").is_written, erasing.done(), rewrites.ended) == (False, False, 0)
        rewrites.may_go_on.set()
        erasing.result()
    assert owners_in(bob.home.reports / "hours.parquet") == [CAROL]


def test_the_writing_of_additions_is_broken_off_for_rows_that_must_go(bob, rewrites):
    usage = bob.usage(ALICE)
    rewrites.may_go_on.clear()
    more_owners(bob, 1)
    bob.work()
    eventually(lambda: rewrites.begun)
    with ThreadPoolExecutor() as pool:
        erasing = pool.submit(bob.client.erase, usage, local=True)
        eventually(lambda: bob.files._urgent)
        rewrites.may_go_on.set()
        erasing.result()
    assert (rewrites.begun, rewrites.ended) == (2, 1)
    assert owners_in(bob.home.reports / "hours.parquet") == [CAROL, "owner000@example.org"]


def test_many_erasures_at_once_share_two_rewrites_and_two_scrubs(bob, rewrites, monkeypatch):
    """There are more of them than the event loop has threads."""
    store, recorder, scrubs = bob.node.store, bob.node.rights_recorder, []
    usages, scrub = more_owners(bob, 40), store.database.scrub
    monkeypatch.setattr(store.database, "scrub", lambda: scrubs.append(scrub()))
    # The made-up owners have no keys to sign a request with.
    monkeypatch.setattr(recorder, "_receive", lambda _, usage: store.erasures.erase(usage, None))

    async def erase_all():
        rewrites.may_go_on.clear()
        replies = asyncio.gather(*(recorder.reply_to("", usage) for usage in usages))
        await asyncio.to_thread(eventually, lambda: all(map(store.erasures.was_erased, usages)))
        rewrites.may_go_on.set()
        await replies

    bob.run(erase_all())
    assert (rewrites.begun <= 2, len(scrubs) <= 2) == (True, True)
    assert owners_in(bob.home.reports / "hours.parquet") == [ALICE, CAROL]


def test_owners_who_answered_within_minutes_expire_in_one_rewrite(bob, rewrites):
    bob.client.remove_report("sheet")
    first = min(each.keep_until for each in bob.client.report_results("hours")).timestamp()
    for number, usage in enumerate(more_owners(bob, 3)):
        bob.node.store.database.run(
            "UPDATE report_answers SET keep_until = ? WHERE usage = ?", first + 250 * (number + 1), usage
        )
    bob.pass_time(first - bob.clock.now() + 1)
    bob.files.forget()
    assert (owners_in(bob.home.reports / "hours.parquet"), rewrites.begun) == (["owner002@example.org"], 1)


@pytest.mark.parametrize("held", ["sheet.csv", "sheet.results.csv"])
def test_a_file_that_cannot_be_replaced_is_named_is_not_tried_in_vain_and_catches_up(bob, rewrites, monkeypatch, held):
    """As on Windows, for which tests/windows has the real thing."""

    def refusing(original, position):
        def refuse(*arguments, **options):
            if arguments[position].name == held:
                raise PermissionError(errno.EACCES, "It is in use")
            return original(*arguments, **options)

        return refuse

    usage, folder = bob.usage(ALICE, "sheet"), bob.home.reports
    with monkeypatch.context() as patch:
        patch.setattr(system, "replace", refusing(system.replace, 1))
        patch.setattr("pathlib.Path.unlink", refusing(type(folder).unlink, 0))
        patch.setattr(system, "is_held", lambda path: path.name == held)
        bob.client.erase(usage, local=True)
        bob.pass_time(RETRY_SECONDS)
        bob.files.forget()
        (notice,) = bob.files.notices()
        assert ("holds rows that must go" in notice.text, "sheet" in notice.summary, rewrites.begun) == (True, False, 1)
        assert bob.node.store.report_rows.states(bob.id_of("sheet"))[0].must_shrink
        assert owners_in(folder / "sheet.csv") == [ALICE, CAROL][held != "sheet.csv" :]
        assert (folder / "sheet.results.csv").exists() == (held != "sheet.csv")
    bob.files.forget()
    assert (owners_in(folder / "sheet.csv"), list(bob.files.notices())) == ([CAROL], [])


@pytest.mark.unix
def test_a_link_in_a_files_place_is_replaced_and_a_folder_is_named_and_neither_is_followed(bob, tmp_path):
    sheet, hours = bob.home.reports / "sheet.csv", bob.home.reports / "hours.parquet"
    sheet.symlink_to(moved := sheet.rename(tmp_path / "moved.csv"))
    assert not bob.client.report("sheet").is_written
    hours.unlink()
    hours.mkdir()
    (mine := hours / "notes.txt").write_text("Mine")
    bob.erase(ALICE)
    assert (owners_in(sheet), owners_in(moved)) == ([CAROL], [ALICE, CAROL])
    assert "Is a directory" in bob.client.report("hours").problem
    bob.client.remove_report("hours")
    assert (mine.read_text(), len(bob.kept_parts()), len(list(bob.home.report_parts.iterdir()))) == ("Mine", 1, 1)


@pytest.mark.unix
def test_rows_on_a_drive_that_is_away_do_not_count_as_gone_and_go_when_it_is_back(bob, tmp_path):
    bob.home.reports.symlink_to(drive := bob.home.reports.rename(tmp_path / "drive"))
    away = drive.rename(tmp_path / "away")
    bob.erase(ALICE)
    bob.client.remove_report("hours")
    assert ["holds rows that must go" in each.text for each in bob.files.notices()] == [True, True]
    away.rename(drive)
    bob.pass_time(RETRY_SECONDS)
    bob.files.forget()
    assert (owners_in(drive / "sheet.csv"), list(drive.glob("hours*")), list(bob.files.notices())) == ([CAROL], [], [])


def test_a_removed_report_leaves_nothing_and_its_name_is_free_at_once(bob):
    bob.client.remove_report("hours")
    bob.client.remove_report("sheet")
    assert [*bob.home.reports.iterdir(), *bob.home.report_parts.iterdir(), *bob.node.store.report_rows.states()] == []
    bob.client.add_report(order("sheet", **ORDER))
    assert (bob.home.reports / "sheet.csv").read_text() == "owner,day,hours,project\n"
