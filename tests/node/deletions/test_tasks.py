"""A task says whose data to delete from the consumer's own files, and holds nothing that leads to the ledger."""

import json
import shutil
import time
from contextlib import closing
from dataclasses import astuple, replace
from datetime import UTC, datetime
from unittest import mock

import pytest

from kovacs_core.client import Effect, InvalidInputError, KovacsError, LimitError, NotFoundError, RefusedError, Rule
from kovacs_core.model.access import Scope, Token, TokenLimits
from kovacs_core.node.deletions.tasks import MAX_IDS, MAX_PLACE_BYTES, MAX_PLACES
from kovacs_core.node.in_force import Version
from kovacs_core.proto.deletions_pb2 import ListDeletionTasksRequest
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.node.deletions.support import OWNER, again, object_to, rectify, tasks, tick_all, use
from tests.node.rights.pair import DAY
from tests.support.disks import refusing_writes
from tests.support.forensics import remains
from tests.support.harness import GOLDEN

pytestmark = pytest.mark.servers
PLACE = "/exports/sick-days.csv"


def rows_with(side, text):
    """The tables that hold the text."""
    database = side.node.store.database
    tables = database.column("SELECT name FROM sqlite_master WHERE type = 'table'")
    return {table for table in tables if text in repr(database.run(f"SELECT * FROM {table}"))}


def set_keep_days(side, days):
    in_force = side.node.in_force
    later = mock.Mock(wraps=in_force.running, statistics={})
    later.purposes = {name: replace(each, keep_days=days) for name, each in in_force.running.purposes.items()}
    later.agreement = in_force.running.agreement
    return mock.patch.object(in_force, "_later", {Version.KNOWN: (later,)})


def test_after_an_erasure_it_names_the_owner_and_nothing_of_the_usage_and_then_no_trace_is_left(pair):
    owner, consumer = use(pair, tool="payslips")
    consumer.client.note_place([consumer.id, consumer.id], PLACE)
    stored, side = consumer.side.node.store.journal.get(consumer.id), consumer.side
    assert tasks(side) == []
    assert owner.client.erase(owner.id).state == "done"

    (task,) = side.client.deletion_tasks()
    today = datetime.now(UTC).astimezone().date()
    assert astuple(task)[1:-1] == (OWNER, ("hours",), (PLACE,), "payslips", "erased")
    assert (today - task.since).days in (0, 1)
    assert side.node.store.database.run("SELECT * FROM erased_copies") == [
        (task.id, OWNER, '["hours"]', json.dumps([PLACE]), "payslips", str(task.since))
    ]
    assert (rows_with(side, task.id), rows_with(side, consumer.id)) == ({"erased_copies"}, {"erasures"})
    left = remains(side.home.folder)
    for trace in (stored.key.pseudonym, stored.record.after_request.digest, stored.record.time_ms.to_bytes(6)):
        assert trace not in left
    assert (PLACE.encode() in left, tasks(owner)) == (True, [])
    assert any("kovacs deletions list" in line for line in side.client.status().notices)

    names = left.count(OWNER.encode())
    assert [side.client.finish_deletion_tasks([task.id, task.id, "no such"]) for _ in range(2)] == [1, 0]
    left = remains(side.home.folder)
    assert [trace for trace in (PLACE, "payslips", task.id) if trace.encode() in left] == []
    assert left.count(OWNER.encode()) < names
    assert rows_with(side, OWNER) == {"items"}  # Her card, as for every colleague.
    assert not any("kovacs deletions" in line for line in side.client.status().notices)


def test_a_usage_that_gave_no_data_makes_none(pair):
    pair.owner.client.add_rule(Rule(Effect.DENY, datum="hours"))
    with pytest.raises(RefusedError):
        pair.consumer.client.request(OWNER, "hours", "Refused")
    (usage,) = pair.consumer.client.usages()
    with pytest.raises(NotFoundError, match="gave you no data"):
        pair.consumer.client.note_place(usage.id, PLACE)
    pair.consumer.client.erase(usage.id, local=True)
    assert tasks(pair.consumer) == []


def test_a_request_to_erase_withholds_the_result_but_makes_no_task_and_can_be_withdrawn(pair):
    owner, consumer = use(pair)
    consumer.client.set_hold(consumer.id, True)
    assert owner.client.erase(owner.id).state == "held"
    with pytest.raises(KovacsError, match="asked to erase"):
        again(consumer)
    assert tasks(consumer) == []
    owner.client.withdraw_erasure(owner.id)
    assert (again(consumer).usage.id, tasks(consumer)) == (consumer.id, [])


def test_it_comes_at_the_end_of_keep_days_and_a_wrong_clock_leaves_none(pair):
    (_, consumer), _, _ = use(pair, "payroll"), use(pair, "planning"), use(pair)
    consumer.client.note_place(consumer.id, PLACE)
    for days, expected in ((89.9, []), (90.1, [("expired", (PLACE,))]), (9000, [("expired", (PLACE,))]), (1, [])):
        pair.clock.ahead = days * DAY
        assert tasks(consumer) == expected
    pair.clock.ahead = 91 * DAY
    (task,) = consumer.client.deletion_tasks()
    assert task.since == datetime.fromtimestamp(consumer.client.usage(consumer.id).time.timestamp() + 90 * DAY).date()  # noqa: DTZ006
    assert tick_all(consumer) == 1
    consumer.client.erase(consumer.id, local=True)
    assert tasks(consumer) == []


def test_a_later_profile_brings_the_end_forward_and_never_puts_it_off(pair):
    _, consumer = use(pair, "planning")
    pair.clock.ahead = 11 * DAY
    assert tasks(consumer) == []
    with set_keep_days(consumer.side, 10):
        assert tasks(consumer) == [("expired", ())]
    consumer.side.stop()
    assert tasks(consumer) == [("expired", ())]


def test_ticking_off_deletes_the_kept_result_and_a_later_copy_needs_its_own_tick(pair):
    owner, consumer = use(pair)
    consumer.client.note_place(consumer.id, PLACE)
    object_to(owner)
    (first,) = consumer.client.deletion_tasks()
    assert (tick_all(consumer), tasks(consumer), len(consumer.client.objections())) == (1, [], 1)
    assert not list(consumer.side.home.spool.iterdir())
    assert PLACE.encode() not in remains(consumer.side.home.folder)

    consumer.client.note_place(consumer.id, "found later.csv")
    assert consumer.client.finish_deletion_tasks(first.id) == 0
    assert (tasks(consumer), tick_all(consumer)) == ([("objected", ("found later.csv",))], 1)
    consumer.client.overrule_objection(consumer.id, "Because")
    with pytest.raises(KovacsError, match="no longer gives their data"):
        again(consumer)


def test_a_task_that_is_not_due_cannot_be_ticked_off_and_keeps_its_id_through_an_erasure(pair):
    owner, consumer = use(pair)
    object_to(owner)
    (task,) = consumer.client.deletion_tasks()
    consumer.client.overrule_objection(consumer.id, "Because")
    assert consumer.client.finish_deletion_tasks(task.id) == 0
    consumer.client.erase(consumer.id, local=True)
    assert consumer.client.finish_deletion_tasks(task.id.upper()) == 1


def test_a_rectification_makes_none_and_its_places_are_named_when_the_new_usage_is_erased(pair):
    owner, consumer = use(pair)
    consumer.client.note_place(consumer.id, PLACE)
    owner, consumer = rectify(pair, owner, consumer)
    assert tasks(consumer) == []
    consumer.client.erase(consumer.id, local=True)
    assert tasks(consumer) == [("erased", (PLACE,))]


def test_retention_makes_tasks_but_not_for_what_came_before_the_upgrade(pair):
    (_, new), (_, old), (owner, contested), (_, expired) = use(pair), use(pair), use(pair), use(pair, "payroll")
    _, expiring = use(pair, "payroll")
    new.client.note_place(new.id, PLACE)
    object_to(owner)
    node, sql = new.side.node, "UPDATE outside_copies SET inherited = ? WHERE usage IN (?, ?, ?)"
    node.store.database.run(sql, time.time() + 100 * DAY, old.id, contested.id, expired.id)
    node.store.database.run(sql, time.time(), *[expiring.id] * 3)
    pair.clock.ahead = 101 * DAY
    assert tasks(new) == [("objected", ()), ("expired", ())]
    recorder = node.rights_recorder
    with mock.patch.object(recorder, "_settings", recorder._settings.model_copy(update={"retention_days": 99})):
        recorder.erase_due()
    assert (list(new.client.usages()), sorted(tasks(new))) == ([], [*[("erased", ())] * 2, ("erased", (PLACE,))])


@pytest.mark.parametrize(("name", "before", "after"), [("bob", ["objected"], 4), ("alice", [], 0)])
def test_a_store_of_release_0_2_gets_one_for_its_objection_and_for_each_erased_delivery(tmp_path, name, before, after):
    home = Home(shutil.copytree(GOLDEN / "unfinished/0.2.0/people" / name, tmp_path / name))
    with closing(Store.open(home)) as store:
        assert [each.cause for each in store.deletion_tasks.all(time.time())] == before
        for usage in store.database.column("SELECT id FROM usages"):
            store.erasures.erase(usage, None)
        assert [each.cause for each in store.deletion_tasks.all(time.time())] == ["erased"] * after


def test_a_place_that_is_noted_after_the_erasure_is_the_callers_to_clear_and_the_others_are_noted(pair):
    (_, erased), (_, kept) = use(pair), use(pair)
    erased.client.erase(erased.id, local=True)
    with pytest.raises(NotFoundError, match=f"1, such as '{erased.id}'. Delete what you have saved"):
        kept.client.note_place([erased.id, kept.id], PLACE)
    kept.client.erase(kept.id, local=True)
    assert sorted(tasks(kept)) == [("erased", ()), ("erased", (PLACE,))]


def test_places_stay_text_and_keep_to_their_limits(pair):
    _, consumer = use(pair)
    client = consumer.client
    places = ["\"]'; DROP TABLE usages; --", "<b>\x1b[2J\0\n\u202e🙂", "C:\\new\\a.csv", "ü" * (MAX_PLACE_BYTES // 2)]
    places += [f"{number}.csv" for number in range(MAX_PLACES - len(places))]
    for place in (*places, places[0]):
        client.note_place(consumer.id, place)
    for ids, place, error in (
        (consumer.id, " ", InvalidInputError),
        (consumer.id, "x" * (MAX_PLACE_BYTES + 1), InvalidInputError),
        (consumer.id, "one more", LimitError),
        ([consumer.id] * (MAX_IDS + 1), places[0], LimitError),
    ):
        with pytest.raises(error):
            client.note_place(ids, place)
    client.erase(consumer.id, local=True)
    assert tasks(consumer) == [("erased", tuple(places))]


def test_a_limited_token_notes_places_only_for_what_it_could_have_asked(pair):
    _, own = use(pair, "payroll", tool="pay")
    others = ("payroll", "plan"), ("payroll", ""), ("planning", "pay"), ("", "pay")
    outside = [use(pair, purpose, tool=tool)[1].id for purpose, tool in others]
    token = Token("pay", (Scope.REQUEST,), datetime.now(UTC), TokenLimits(("shifts",), ("payroll",), "pay"))
    node, errors = pair.consumer.node, set()
    node.deletion_tasks.note_place([own.id], PLACE, token)
    for usage in (*outside, "0" * 16):
        with pytest.raises(NotFoundError) as error:
            node.deletion_tasks.note_place([usage], PLACE, token)
        errors.add(str(error.value).replace(usage, ""))
    assert len(errors) == 1
    assert [node.store.deletion_tasks.places(each) for each in (own.id, *outside)] == [(PLACE,), (), (), (), ()]


def test_a_full_disk_loses_no_task_and_a_crash_after_the_tick_leaves_no_trace(pair):
    _, consumer = use(pair)
    side = consumer.side
    side.client.note_place(consumer.id, PLACE)
    use(pair)  # Its end is yet to be worked out, which is a write.
    side.client.erase(consumer.id, local=True)
    with refusing_writes(side.node.store):
        assert tasks(side) == [("erased", (PLACE,))]
        with pytest.raises(KovacsError, match="free space"):
            tick_all(side)
    with mock.patch.object(Database, "scrub", side_effect=StoreError("Gone")), pytest.raises(KovacsError):
        tick_all(side)
    assert (tasks(side), PLACE.encode() in remains(side.home.folder)) == ([], True)
    with mock.patch.object(Database, "scrub", autospec=True, side_effect=Database.scrub) as scrub:
        side.stop()
        side.start()
        side.pursue_rights()
    assert (scrub.call_count, PLACE.encode() in remains(side.home.folder)) == (1, False)


def test_a_restore_brings_back_the_tasks_of_its_backup(pair):
    _, consumer = use(pair)
    consumer.client.note_place(consumer.id, PLACE)
    consumer.client.erase(consumer.id, local=True)
    backup = consumer.side.back_up()
    assert tick_all(consumer) == 1
    consumer.side.restore(backup)
    assert (tasks(consumer), tick_all(consumer)) == ([("erased", (PLACE,))], 1)


def test_ten_thousand_come_in_parts_make_one_notice_and_go_with_one_scrub(pair):
    side, store = pair.consumer, pair.consumer.node.store
    with store.transaction():
        for number in range(10_000):
            row = f"{number:016x}", f"{number}@example.org", '["hours"]', json.dumps([PLACE * 25]), "", "2026-01-01"
            store.database.run("INSERT INTO erased_copies VALUES (?, ?, ?, ?, ?, ?)", *row)
    sizes = [each.ByteSize() for each in side.client._connection.stub.ListDeletionTasks(ListDeletionTasksRequest())]
    assert max(sizes) < 1 << 20 < 4 << 20 < sum(sizes)
    assert [each.text for each in side.node.notices() if each.topic == "deletion"] == [
        "Tasks to delete data from your own files: 10,000. See `kovacs deletions list`."
    ]
    with mock.patch.object(Database, "scrub") as scrub:
        assert (tick_all(side), scrub.call_count, tasks(side)) == (10_000, 1, [])
