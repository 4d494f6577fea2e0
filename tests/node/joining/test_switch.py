"""A node that joins anew is wholly the old one or wholly the new one, whatever happens meanwhile."""

import contextlib
import errno
import io
import itertools
import json
import os
import shutil
from unittest import mock

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.cli.access import up_or_down
from kovacs_core.client import StateError
from kovacs_core.node.create import create_node
from kovacs_core.node.joining import switch
from kovacs_core.profile import former
from kovacs_core.profile.edit import change_settings
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.release.everything import everything
from tests.support.council import next_version
from tests.support.disks import fill, small_disk
from tests.support.harness import GOLDEN
from tests.support.joining import OTHER_KEY, SETTINGS, signed
from tests.support.joining_anew import ALICE, acting_as, join_anew, order, review_of, said

RELEASED = GOLDEN / "unfinished/0.2.0"
NEW = next_version(None, (SETTINGS + '[datasets.leave]\ncolumns = { day = "date", days = "number" }'), OTHER_KEY)
PASSPHRASE = "correct horse battery"


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "copy") / "people"


def state(home):
    """All that joining changes, as the next process finds it."""
    with contextlib.closing(Store.open(home)) as store:
        switch.finish(home, store)
        rows = [store.database.run(f"SELECT * FROM {table}") for table in ("items", "connections", "provided_rows")]
    files = (path for path in home.folder.rglob("*") if not path.name.startswith("store."))
    return rows, {path.relative_to(home.folder): path.is_file() and path.read_bytes() for path in files}


@contextlib.contextmanager
def failing_at(step, error, *, for_good=False):
    """Counts each statement that writes and each change to a folder. The list is empty if there were fewer."""
    steps, struck, run = itertools.count(), [], Database.run

    def attempt(is_file):
        if next(steps) == step or (struck and for_good):
            struck.append(step)
            raise error(is_file)

    def statement(database, sql, *values):
        if not sql.startswith("SELECT"):
            attempt(False)
        return run(database, sql, *values)

    def change(real):
        return lambda *arguments, **options: attempt(True) or real(*arguments, **options)

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(Database, "run", statement))
        for name in ("mkdir", "replace", "unlink", "rmdir", "fsync") if for_good else ("mkdir", "fsync"):
            stack.enter_context(mock.patch.object(os, name, change(getattr(os, name))))
        yield struck


class Killed(BaseException):
    pass


def no_room(is_file):
    return OSError(errno.ENOSPC, "No space left on device") if is_file else StoreError("The disk is full.")


@pytest.mark.parametrize("fault", [Killed, no_room])
def test_a_fault_at_any_write_leaves_the_old_node_or_the_new(released, tmp_path, fault):
    def copy(name):
        return Home(shutil.copytree(home.folder, tmp_path / name))

    home = Home(released / "alice")
    (home.folder / "company-fork").mkdir()
    shutil.copy(RELEASED / "1.profile", home.folder / "company-fork")
    review_of(home, NEW)  # Its first opening brings the store up to date.
    old = state(home)
    order(home, NEW)
    new, seen = state(copy("new")), set()
    assert any("company-fork" in path.parts[1:] for path in new[1])
    for step in itertools.count():
        with (
            contextlib.closing(Store.open(victim := copy(str(step)))) as store,
            failing_at(step, fault, for_good=fault is Killed) as struck,
            contextlib.suppress(Killed, OSError),
        ):
            switch.finish(victim, store)
        if not struck:
            break
        found = state(victim)
        assert found in (old, new), step
        seen.add(found == new)
    assert (step > 20, seen) == (True, {True} if fault is Killed else {True, False})


@pytest.mark.servers
@pytest.mark.unix
def test_a_disk_that_really_fills_up_leaves_the_old_node_and_it_can_join_later(released, tmp_path):
    with small_disk(tmp_path / "disk", 8) as disk:
        order(home := Home(shutil.copytree(released / "alice", disk / "alice")), NEW)
        old = CompanyLayer.read(home).signed
        with contextlib.closing(Store.open(home)) as store:
            ballast = fill(disk)
            switch.finish(home, store)
        ballast.unlink()
        assert (CompanyLayer.read(home).signed, former.folders(home)) == (old, [])
        assert join_anew(home, NEW)[1].fingerprint == NEW.latest.fingerprint


def test_no_setting_changes_and_nothing_is_ordered_twice_in_between(released):
    with up_or_down((home := Home(released / "alice")).folder) as client:
        review = client.review_joining(file := NEW.text().encode())
        list(client.join_anew(file, review.id))
        with pytest.raises(StateError, match="in the middle"):
            list(client.join_anew(file, review.id))
        with pytest.raises(StateError, match="in the middle"):
            change_settings(home, {"node.name": "Lost"}, print)


def test_a_backup_restores_as_the_node_that_it_was_made_of(released, tmp_path):
    home, backups = Home(released / "alice"), [io.BytesIO(), io.BytesIO()]
    with up_or_down(home.folder) as client:
        old, file = client.company().fingerprint, NEW.text().encode()
        list(client.join_anew(file, client.review_joining(file).id))
        client.back_up(backups[0], PASSPHRASE)
    with up_or_down(home.folder) as client:
        client.back_up(backups[1], PASSPHRASE)
    for number, fingerprint in enumerate((old, NEW.latest.fingerprint)):
        restore(io.BytesIO(backups[number].getvalue()), PASSPHRASE, restored := Home(tmp_path / str(number)))
        with up_or_down(restored.folder) as client:
            assert (client.company().fingerprint, len(former.folders(restored))) == (fingerprint, number)


@pytest.mark.parametrize("name", ["alice", "bob"])
async def test_a_node_of_release_0_2_keeps_all_but_what_belongs_to_its_old_company(released, name):
    before, old = everything((home := Home(released / name)).folder), CompanyLayer.read(home).signed
    _, company = join_anew(home, NEW)
    after = everything(home.folder)
    for part in before["sent rows"]:
        if part["state"] == "delivered":
            part["problem"] = "You are no longer a provider."
    changed = {key for key in before if json.dumps(before[key]) != json.dumps(after[key])}
    assert changed <= {"company", "data", "datasets", "own datasets"}
    assert ("note" in json.dumps(after["data"])) == (name == "alice")
    assert (company.fingerprint, company.latest_serial, company.update) == (NEW.latest.fingerprint, 1, None)
    async with acting_as(home) as node:
        usages = node.store.database.column("SELECT id FROM usages")
        assert {node.store.profile_versions.of_usage(each) for each in usages} == {old.raw}
        assert node.store.profile_versions.all() == [old.raw, NEW.latest.raw]


def test_nothing_leaves_until_she_connects_it_again_and_the_rows_that_she_was_sent_become_hers(released):
    review, _ = join_anew(home := Home(released / "alice"), NEW)
    assert "connect them again: hours." in said(review)
    assert (home.folder / "before-joining-1/rows-leave-1.csv").read_text() == "day,days\n2026-05-04,1\n"
    with up_or_down(home.folder) as client:
        hours, leave = client.own_datasets()
        assert (len(hours.connected), hours.held_back, leave.provided) == (1, ("day", "hours", "project"), ())
        assert client.connect("hours", [], add=True).dataset.held_back == ()


def test_each_usage_keeps_the_version_of_its_time_although_serials_begin_again(tmp_path):
    def use(name):
        columns = "counterpart, counterpart_name, scheme, data, justification, tool, kind, time_ms, folded, role, id"
        store.database.run(f"INSERT INTO usages ({columns}) VALUES ('', '', '', '[]', '', '', '', 0, '', '', ?)", name)

    create_node(home := Home(tmp_path), ALICE, "local", {})
    first = signed()
    with contextlib.closing(Store.open(home)) as store:
        versions = store.profile_versions
        use("without a company")
        versions.begin_anew(first)
        use("first")
        versions.begin(signed(after=first))
        versions.begin_anew(NEW.latest)
        use("new")
        found = [versions.of_usage(each) for each in ("without a company", "first", "new")]
    assert found == [b"", first.raw, NEW.latest.raw]


async def test_an_unused_approval_ends_and_a_new_group_gets_no_cards_of_the_old_one(released):
    async with acting_as(home := Home(released / "alice")) as node:
        node.store.database.run("UPDATE approvals SET state = 'approved', expires = 4e9")
        assert (len(node.store.approvals.all(0)), len(node.directory.page(b"").cards)) == (1, 1)
    join_anew(home, next_version(None, SETTINGS.replace("Example", "Other"), OTHER_KEY))
    async with acting_as(home) as node:
        assert (node.store.approvals.all(0), list(node.directory.page(b"").cards)) == ([], [])
        assert node.directory.ids() == ["bob@example.org"]


def test_the_recorded_folder_of_an_earlier_company_says_which_versions_were_in_force():
    folder = GOLDEN / "before-joining-v1"
    assert [former.was_in_force(folder, each) for each in (b"", signed().raw, NEW.latest.raw)] == [True, True, False]
    assert former.own_anchors(folder) == [b"an anchor"]
