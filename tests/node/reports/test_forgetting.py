"""Rows that must go are in no file of the node's folder and in no backup, whatever happens on the way."""

import contextlib
import errno
import io
import itertools
import os
import tarfile
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from kovacs_core.backup.sealing import unseal
from kovacs_core.cli.access import up_or_down
from kovacs_core.client import KovacsError, UsageFilter
from kovacs_core.common.operating_system import system
from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.in_force import Version
from kovacs_core.node.reports.files import RETRY_SECONDS
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.reports import Pause
from kovacs_core.system.home import Home
from tests.node.reports.analyst import (
    ALICE,
    CAROL,
    DAY,
    ORDER,
    PROFILE,
    bob,
    copy_of,
    open_node,
    owners_in,
    staff,
    whose_rows,
)
from tests.properties.world import PASSPHRASE
from tests.support.disks import fill, refusing_writes, small_disk
from tests.support.forensics import remains
from tests.support.harness import eventually
from tests.support.joining import OTHER_KEY, signed
from tests.support.joining_anew import join_anew
from tests.support.reports import add_report, results, settled

__all__ = ["bob", "open_node", "staff"]
pytestmark = pytest.mark.unix  # Windows lets nobody read all the files of an open store.
BOTH = {ALICE, CAROL}


@pytest.fixture(autouse=True)
def _quick_passphrases(monkeypatch):
    monkeypatch.setattr("kovacs_core.backup.sealing.stretch", lambda passphrase, salt: salt.ljust(32)[:32])


@contextlib.contextmanager
def before_each_write(act, *, and_removal=True):
    """`act` is called with whether the store is about to be written, or else a file."""
    inside = threading.local()

    def before(original, is_write, is_store):
        def wrapped(*arguments, **options):
            if is_write(*arguments) and not getattr(inside, "act", False):
                inside.act = True
                try:
                    act(is_store)
                finally:
                    inside.act = False
            return original(*arguments, **options)

        return wrapped

    def commits(database, sql, *_):
        is_alone = not database._connection.in_transaction and not sql.startswith(("SELECT", "BEGIN", "PRAGMA temp"))
        return sql == "COMMIT" or is_alone

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Database, "run", before(Database.run, commits, True))
        for name in ("create_private", "sync", "replace"):
            patch.setattr(system, name, before(getattr(system, name), lambda *_: True, False))
        if and_removal:
            patch.setattr(Path, "unlink", before(Path.unlink, Path.exists, False))
        yield


@contextlib.contextmanager
def crashes(bob, folder):
    """Yields a list, which gets the node's folder as a crash before each write, and after the last, would leave it."""
    copies = []

    def copy(_):
        with bob.node.store.database.lock:
            copies.append(copy_of(bob.home.folder, folder / f"crash-{len(copies)}"))

    with before_each_write(copy):
        yield copies
    copy(None)


def only_hours(bob):
    """One report, so that there are half as many writes to try."""
    bob.client.remove_report("sheet")
    return bob.usage(ALICE), bob.kept_parts()


def test_an_erasure_leaves_her_rows_their_keys_and_the_usages_id_in_no_file(bob):
    kept, usages = bob.kept_parts(), [bob.usage(ALICE, name) for name in ("hours", "sheet")]
    keys = [each.part.key for each in kept if each.owner == ALICE]
    assert whose_rows(bob.home.folder, kept) == BOTH
    assert all(key in remains(bob.home.folder) for key in keys)
    bob.erase(ALICE)
    assert whose_rows(bob.home.folder, kept) == {CAROL}
    assert not [key for key in keys if key in remains(bob.home.folder)]
    for name, usage in zip(("hours", "sheet"), usages, strict=True):
        report = bob.client.report(name)
        assert (owners_in(Path(report.path)), report.missing, report.is_written) == ([CAROL], (ALICE,), True)
        erased = next(bob.client.report_results(name))
        assert (erased.result, erased.usage, erased.keep_until) == ("erased", "", None)
        assert usage.encode() not in Path(report.results_path).read_bytes()


def test_the_search_finds_rows_in_a_part_and_in_a_parquet_file_alone(bob, tmp_path):
    for number, gone in enumerate((["reports/*"], ["reports/*.csv", "report-parts/*"])):
        folder = copy_of(bob.home.folder, tmp_path / str(number))
        for path in [path for pattern in gone for path in folder.glob(pattern)]:
            path.unlink()
        assert whose_rows(folder, bob.kept_parts()) == BOTH


def test_the_owner_gets_her_receipt_only_when_the_rows_are_gone_also_if_she_asks_twice(staff, bob, monkeypatch):
    bob.client.remove_report("hours")
    bob.client.remove_report("sheet")
    bob.work()
    add_report(bob.client, justification="To be erased", **ORDER)
    kept, store = bob.kept_parts(), bob.node.store
    (usage,) = eventually(
        lambda: list(staff.alice.client.usages(UsageFilter(search="To be erased", ledger_state="confirmed")))
    )
    eventually(lambda: bob.client.usage(bob.usage(ALICE)).ledger_state == "confirmed")
    at_replies, reply_to, scrub, failures = [], bob.node.rights_recorder.reply_to, store.database.scrub, [1]

    async def watched(*arguments):
        reply = await reply_to(*arguments)
        at_replies.append((whose_rows(bob.home.folder, kept), store.erasures.scrub_is_due()))
        return reply

    def failing():
        if failures:
            raise StoreError("The disk is full.")
        scrub()

    monkeypatch.setattr(bob.node.rights_recorder, "reply_to", watched)
    monkeypatch.setattr(store.database, "scrub", failing)
    for _ in range(2):
        assert staff.alice.client.erase(usage.id).state != "done"
    failures.clear()
    with contextlib.suppress(KovacsError):  # Her node may have asked again by itself.
        staff.alice.client.erase(usage.id)
    eventually(lambda: not list(staff.alice.client.usages(UsageFilter(search="To be erased"))))
    assert at_replies[0] == ({CAROL}, False)


def test_a_crash_at_each_write_of_an_erasure_keeps_both_usage_and_rows_or_neither(bob, open_node, tmp_path):
    usage, kept = only_hours(bob)
    with crashes(bob, tmp_path) as folders:
        bob.client.erase(usage, local=True)
    erased = []
    for folder in folders:
        with open_node(folder) as again:
            erased.append(again.node.store.erasures.was_erased(usage))
            assert whose_rows(folder, kept) == ({CAROL} if erased[-1] else BOTH), folder
            assert owners_in(folder / "reports/hours.parquet") == ([CAROL] if erased[-1] else [ALICE, CAROL])
    assert (erased[0], sum(erased) > 10) == (False, True)


@pytest.mark.parametrize("end", ["expiry", "removal"])
def test_after_a_crash_at_each_write_of_an_expiry_or_a_removal_the_rows_are_gone(bob, open_node, tmp_path, end):
    _, kept = only_hours(bob)
    days = 91 * (end == "expiry")
    bob.pass_time(days * DAY)
    with crashes(bob, tmp_path) as folders:
        bob.files.forget() if days else bob.client.remove_report("hours")
    assert len(folders) > 6
    for folder in folders[0 if days else 1 :]:
        with open_node(folder, days) as again:
            assert whose_rows(folder, kept) == set(), folder
            assert [results(again.client) for _ in again.client.reports()] == [
                {"alice": "expired", "carol": "expired"}
            ] * bool(days)


def test_rows_on_their_way_are_in_no_backup_and_go_in_time_after_a_crash_at_each_write(bob, open_node, tmp_path):
    for name in ("hours", "sheet"):
        bob.client.remove_report(name)
    bob.work()
    with crashes(bob, tmp_path) as folders:
        add_report(bob.client, **ORDER | {"owners": (ALICE,)})
    kept = bob.kept_parts()
    states = [(len(Spool(each / "spool").usages()), len(list(each.glob("report*/.kovacs-*")))) for each in folders]
    assert {(1, 0), (1, 1), (0, 1)} <= set(states)  # The rows in the spool, on their way to a part, and to the file.
    for folder in itertools.compress(folders, map(any, states)):
        with open_node(copy_of(folder, folder.with_name(f"{folder.name}-now"))) as now:
            assert not {name.partition("/")[0] for name in names_in(now.back_up())} & {
                "spool",
                "reports",
                "report-parts",
            }
        with open_node(folder, days_later=91):
            assert whose_rows(folder, kept) == set(), folder


@pytest.mark.parametrize("end", ["erasure", "expiry"])
def test_a_disk_that_is_full_from_each_write_on_keeps_no_rows_that_must_go(bob, open_node, tmp_path, end):
    usage, kept = only_hours(bob)
    bob.node.rights_recorder.scrub()
    for room in itertools.count():
        writes = itertools.count(1)

        def write(is_store, room=room, writes=writes):
            if next(writes) > room:
                raise StoreError("Full.") if is_store else OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with open_node(folder := copy_of(bob.home.folder, tmp_path / str(room))) as full:
            full.pass_time(91 * DAY * (end == "expiry"))
            with before_each_write(write, and_removal=False), contextlib.suppress(KovacsError):
                full.files.forget() if end == "expiry" else full.client.erase(usage, local=True)
            left = set() if end == "expiry" else BOTH - {ALICE * full.node.store.erasures.was_erased(usage)}
            assert whose_rows(folder, kept) == left, room
            full.files.write()
            assert (owners_in(folder / "reports/hours.parquet"), full.client.report("hours").problem) == (
                sorted(left),
                "",
            )
        if next(writes) <= room:
            break
    assert room > 8


@pytest.mark.servers
def test_on_a_really_full_disk_expired_rows_go_and_the_node_says_why_there_is_no_file(staff, open_node, tmp_path):
    with small_disk(tmp_path / "disk", 8) as disk, open_node(copy_of(staff.bobs_folder, disk / "bob")) as bob:
        kept = bob.kept_parts()
        ballast = bob.fill_disk()
        bob.pass_time(91 * DAY)
        bob.files.forget()
        assert whose_rows(bob.home.folder, kept) == set()
        assert ["disk is full" in each.text for each in bob.files.notices()] == [True, True]
        fill(disk)
        bob.stop()  # It can be built on a full disk, too.
        ballast.unlink()
        bob.files.write()
        assert (owners_in(bob.home.reports / "hours.parquet"), list(bob.files.notices())) == ([], [])


def test_a_running_node_lets_rows_expire_and_scrubs_their_keys(bob):
    kept = bob.kept_parts()
    bob.work()
    bob.pass_time(90 * DAY - 3600)
    bob.files.forget()
    assert whose_rows(bob.home.folder, kept) == BOTH
    bob.pass_time(3600)
    eventually(lambda: results(bob.client, "sheet") == {"alice": "expired", "carol": "expired"})
    assert (settled(bob.client).missing, settled(bob.client, "sheet").rows) == ((), 0)
    eventually(lambda: not bob.node.store.erasures.scrub_is_due() and not bob.node.store.report_rows.dropped_parts())
    bob.stop()
    assert whose_rows(bob.home.folder, kept) == set()
    assert not [each for each in kept if each.part.key in remains(bob.home.folder)]


def test_any_command_on_a_stopped_node_lets_rows_expire_and_scrubs_their_keys(bob, tmp_path, monkeypatch):
    kept, folder = bob.kept_parts(), copy_of(bob.home.folder, tmp_path / "stopped")
    later = bob.clock.now() + 91 * DAY
    monkeypatch.setattr("kovacs_core.system.clock.Clock.now", lambda _: later)
    with up_or_down(folder) as client:
        client.card()
    assert whose_rows(folder, kept) == set()
    assert not [each for each in kept if each.part.key in remains(folder)]


def test_a_later_profile_shortens_the_time_at_once_and_never_lengthens_it(bob):
    def days_left():
        return {round((each.keep_until.timestamp() - start) / DAY) for each in bob.client.report_results("hours")}

    start, first = bob.clock.now(), signed(PROFILE)
    shorter = signed(PROFILE.replace("90", "30"), after=first)
    for version in (shorter, signed(PROFILE.replace("90", "60"), after=shorter)):
        bob.client.update_company(ProfileBundle.of(version).text().encode())
        bob.stop()
        assert days_left() == {30}


def test_a_shorter_time_holds_even_if_the_store_cannot_note_it(bob):
    kept, purposes = bob.kept_parts(), {"payroll": AgreedPurpose("payroll", "Payroll", 10)}
    bob.pass_time(20 * DAY)
    bob.node.in_force.limit_by(Version.KNOWN, replace(bob.node.profile, purposes=purposes))
    with refusing_writes(bob.node.store):
        bob.files.write()
        assert whose_rows(bob.home.folder, kept) == set()
    bob.pass_time(RETRY_SECONDS)
    bob.files.write()
    assert (results(bob.client), bob.client.report("hours").is_written) == (
        {"alice": "expired", "carol": "expired"},
        True,
    )


@pytest.mark.parametrize(("erased", "days", "left"), [([ALICE], 91, [CAROL]), ([ALICE, CAROL], 181, [])])
def test_an_erased_owner_is_named_as_missing_until_the_whole_period_has_expired(bob, erased, days, left):
    for owner in erased:
        bob.erase(owner)
    bob.pass_time(89 * DAY)
    bob.files.write()
    assert bob.client.report("sheet").missing == tuple(erased)
    bob.pass_time((days - 89) * DAY)
    bob.files.forget()
    assert (bob.client.report("sheet").missing, owners_in(bob.home.reports / "sheet.results.csv")) == ((), left)
    assert not any(ALICE.encode() in path.read_bytes() for path in bob.home.reports.iterdir())


def names_in(backup):
    with tarfile.open(fileobj=io.BytesIO(b"".join(unseal(io.BytesIO(backup), PASSPHRASE)))) as tar:
        return tar.getnames()


def test_a_backup_holds_no_rows_says_so_and_restores_to_empty_files(bob):
    kept = bob.kept_parts()
    bob.start()
    usage = bob.client.request(CAROL, "hours?select=day&purpose=payroll", "No report", idempotency_key="job").usage
    left_out = bob.client.back_up(file := io.BytesIO(), PASSPHRASE)
    assert [name for name in names_in(file.getvalue()) if "/" in name] == [f"spool/{usage.id}"]
    assert any(str(bob.home.reports) in line for line in left_out)
    bob.restore(file.getvalue())
    bob.files.write()
    (bob.home.spool / usage.id).unlink()
    assert whose_rows(bob.home.folder, kept) == set()
    assert (owners_in(bob.home.reports / "hours.parquet"), bob.client.report("hours").missing) == ([], (ALICE, CAROL))


@pytest.mark.parametrize("folder", ["reports", "exports"])
def test_a_backup_has_the_users_own_files_among_the_reports_also_if_their_folder_is_a_link(bob, folder):
    if folder != "reports":
        bob.home.reports.symlink_to(bob.home.reports.rename(bob.home.folder / folder))
    (bob.home.reports / "old").mkdir()
    for name in ("hours.xlsx", "old/sheet.csv", ".kovacs-abc.part"):
        (bob.home.reports / name).write_text("Mine, but for the last.")
    assert [name for name in names_in(bob.back_up()) if "/" in name] == [
        f"{folder}/hours.xlsx",
        f"{folder}/old/sheet.csv",
    ]


def test_joining_another_company_pauses_reports_and_copies_no_rows_and_they_still_expire(bob, open_node, tmp_path):
    kept, home = bob.kept_parts(), Home(copy_of(bob.home.folder, tmp_path / "moved"))
    review, _ = join_anew(home, ProfileBundle.of(signed(PROFILE.replace("90", "400"), key=OTHER_KEY)))
    assert any("hours, sheet" in each for each in (*review.warnings, *review.changes))
    with open_node(home.folder) as moved:
        assert [(each.state, each.rows) for each in moved.client.reports()] == [("paused", 2)] * 2
        assert moved.node.store.reports.named("hours").pause is Pause.JOINED_ANEW
    with open_node(home.folder, days_later=91):
        assert whose_rows(home.folder, kept) == set()
