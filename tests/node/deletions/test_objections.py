"""An objection is open from its arrival until it is accepted, or the owner has an overruling."""

import shutil
from unittest import mock

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import InvalidInputError, KovacsError, LimitError, NotFoundError, StateError
from kovacs_core.model.message import ACCEPTED, OVERRULED, MessageKind
from kovacs_core.node.rights.messages import MessageService
from kovacs_core.protocol.message import MAX_PER_SIDE, MAX_TEXT_BYTES
from kovacs_core.store.database import StoreError
from tests.node.deletions.support import again, object_to, rectify, tasks, use
from tests.support.disks import refusing_writes
from tests.support.harness import GOLDEN

pytestmark = pytest.mark.servers


@pytest.fixture
def objected(pair):
    owner, consumer = use(pair)
    assert object_to(owner).state == "delivered"
    return owner, consumer


def open_ones(party):
    return [(each.text, each.is_overruled) for each in party.client.objections()]


def thread(party):
    return [(each.text, each.overrules) for each in party.client.messages(party.id)]


def assert_withheld(consumer):
    with pytest.raises(KovacsError, match="no longer gives their data"):
        again(consumer)


def test_a_plain_answer_does_not_end_it_and_an_overruling_does_until_the_next(objected):
    owner, consumer = objected
    consumer.client.send_message(consumer.id, "answer", plain := f"{OVERRULED}\nOr so I think")
    owner.client.send_message(owner.id, "question", "When?")
    assert (open_ones(consumer), open_ones(owner), tasks(consumer)) == ([("No", False)], [], [("objected", ())])
    assert any("kovacs objections list" in line for line in consumer.client.status().notices)
    assert_withheld(consumer)

    consumer.client.overrule_objection(consumer.id[:6], " The law demands it\r\n")
    assert thread(owner)[1:] == [(plain, False), ("When?", False), (f"{OVERRULED}\nThe law demands it", True)]
    assert any("has overruled your objection" in each.text for each in owner.side.node.notices())
    assert (open_ones(consumer), tasks(consumer), again(consumer).usage.id) == ([], [], consumer.id)
    with pytest.raises(NotFoundError, match="No objection is open"):
        consumer.client.overrule_objection(consumer.id, "The law demands it")

    object_to(owner, "Still no")
    assert open_ones(consumer) == [("Still no", False)]
    assert_withheld(consumer)


def test_an_overruling_holds_only_once_it_has_arrived_and_is_sent_once(pair, objected):
    owner, consumer = objected
    owner.side.stop()
    for _ in range(2):
        consumer.client.overrule_objection(consumer.id, "Because")
    consumer.side.stop()
    consumer.side.start()
    assert (open_ones(consumer), tasks(consumer)) == ([("No", True)], [("objected", ())])
    assert_withheld(consumer)

    owner.side.start()
    with mock.patch.object(MessageService, "_settle", side_effect=StoreError("The disk is full.")):
        pair.settle()
    assert (len(thread(owner)), open_ones(consumer)) == (2, [("No", True)])
    pair.hours_later()
    assert (len(thread(owner)), open_ones(consumer)) == (2, [])


@pytest.mark.parametrize("first", ["owner", "consumer"])
def test_an_objection_that_crosses_an_overruling_stays_open(pair, objected, first):
    owner, consumer = objected
    for side in pair.sides.values():
        side.stop()
    consumer.client.overrule_objection(consumer.id, "Because")
    object_to(owner, "And another thing")
    with mock.patch.object(pair.sides[{"owner": "consumer"}.get(first, "owner")].node.messages, "attempt"):
        for side in pair.sides.values():
            side.start()
        pair.settle()
        assert len(thread(consumer if first == "owner" else owner)) == 3
        assert open_ones(consumer) == ([("And another thing", False)] if first == "owner" else [])
    pair.hours_later()
    assert (len(thread(owner)), open_ones(consumer)) == (3, [("And another thing", False)])


def test_no_objection_is_overruled_unread(objected):
    owner, consumer = objected
    object_to(owner, "And another thing")
    with pytest.raises(StateError, match="objected again"):
        consumer.client.overrule_objection(consumer.id, "Because", seen="No")
    both = "No\n\nAnd another thing"
    assert (open_ones(consumer), len(thread(owner))) == ([(both, False)], 2)
    owner.side.stop()
    for _ in range(2):
        consumer.client.overrule_objection(consumer.id, "Because", seen=both)
    assert open_ones(consumer) == [(both, True)]


def test_an_objection_that_arrives_twice_does_not_undo_its_overruling(pair, objected):
    owner, consumer = objected
    consumer.client.overrule_objection(consumer.id, "Because")
    owner.side.node.store.database.run("UPDATE messages SET state = 'queued' WHERE state = 'delivered'")
    owner.side.stop()
    owner.side.start()
    pair.settle()
    assert (owner.client.messages(owner.id)[0].state, open_ones(consumer)) == ("delivered", [])


def test_an_overruling_that_the_owners_node_refuses_ends_nothing(objected):
    owner, consumer = objected
    owner.client.set_hold(owner.id, False)
    owner.client.erase(owner.id, local=True)
    with pytest.raises(StateError, match="refused your answer"):
        consumer.client.overrule_objection(consumer.id, "Because")
    assert open_ones(consumer) == [("No", False)]


def test_accepting_deletes_the_kept_result_for_good_and_tells_the_owner_once(objected):
    owner, consumer = objected
    with refusing_writes(consumer.side.node.store), pytest.raises(KovacsError, match="free space"):
        consumer.client.accept_objection(consumer.id, "Sorry")
    assert (open_ones(consumer), len(list(consumer.side.home.spool.iterdir()))) == ([("No", False)], 1)
    for _ in range(2):
        consumer.client.accept_objection(consumer.id, "Sorry")
    assert thread(owner)[1:] == [(f"{ACCEPTED}\nSorry", False)]
    assert not list(consumer.side.home.spool.iterdir())
    object_to(owner, "Once more")
    assert (open_ones(consumer), tasks(consumer)) == ([], [("objected", ())])
    with pytest.raises(StateError, match="cannot be undone"):
        consumer.client.overrule_objection(consumer.id, "On second thoughts")
    assert_withheld(consumer)


def test_accepting_prevails_over_an_overruling_that_is_on_its_way(pair, objected):
    owner, consumer = objected
    owner.side.stop()
    consumer.client.overrule_objection(consumer.id, "Because")
    consumer.client.accept_objection(consumer.id)
    owner.side.start()
    pair.settle()
    assert (thread(owner)[-1], tasks(consumer)) == ((ACCEPTED, False), [("objected", ())])


def test_what_cannot_be_sent_changes_nothing(objected):
    owner, consumer = objected
    client, most = consumer.client, MAX_TEXT_BYTES - len(OVERRULED) - 1
    for text, error in ((" \n", "needs an answer"), ("x" * (most + 1), f"limit is {most:,}")):
        with pytest.raises(InvalidInputError, match=error):
            client.overrule_objection(consumer.id, text)
    with pytest.raises(InvalidInputError, match="Shorten it"):
        client.accept_objection(consumer.id, "x" * MAX_TEXT_BYTES)
    with pytest.raises(NotFoundError, match="No objection is open"):
        owner.client.accept_objection(owner.id)
    assert (len(thread(consumer)), open_ones(consumer)) == (1, [("No", False)])
    client.overrule_objection(consumer.id, "x" * most)
    assert open_ones(consumer) == []


def test_with_a_full_thread_it_can_only_be_accepted(objected):
    _, consumer = objected
    for number in range(MAX_PER_SIDE):
        consumer.side.node.messages.queue(consumer.id, MessageKind.ANSWER, f"Answer {number}")
    with pytest.raises(LimitError, match="only accept"):
        consumer.client.overrule_objection(consumer.id, "Because")
    with pytest.raises(LimitError, match="without an answer"):
        consumer.client.accept_objection(consumer.id, "Sorry")
    assert open_ones(consumer) == [("No", False)]
    consumer.client.accept_objection(consumer.id)
    assert open_ones(consumer) == []


def test_a_rectification_keeps_it_open_with_its_places_and_the_owner_can_still_be_answered(pair, objected):
    owner, consumer = objected
    consumer.client.note_place(consumer.id, "a.csv")
    (before,), former = consumer.client.deletion_tasks(), consumer.id
    owner, consumer = rectify(pair, owner, consumer)
    assert consumer.client.deletion_tasks() == [before]
    assert [(each.usage_id, each.text) for each in consumer.client.objections()] == [(consumer.id, "No")]
    consumer.client.note_place(former, "b.csv")
    assert tasks(consumer) == [("objected", ("a.csv", "b.csv"))]

    consumer.client.overrule_objection(consumer.id, "It is corrected now")
    assert thread(owner) == [(f"{OVERRULED}\nIt is corrected now", True)]
    assert (open_ones(consumer), tasks(consumer), tasks(owner)) == ([], [], [])


def test_a_backup_keeps_it_open_and_its_overruling_goes_on(pair, objected):
    owner, consumer = objected
    undecided = consumer.side.back_up()
    owner.side.stop()
    consumer.client.overrule_objection(consumer.id, "Because")
    on_its_way = consumer.side.back_up()
    owner.side.start()
    for backup, left in ((undecided, [("No", False)]), (on_its_way, [])):
        consumer.side.restore(backup)
        consumer.side.start()
        pair.settle()
        assert open_ones(consumer) == left


def test_what_release_0_2_stored_is_open_though_it_was_answered_and_its_other_usages_make_no_task(tmp_path):
    people = shutil.copytree(GOLDEN / "unfinished/0.2.0", tmp_path / "copy") / "people"
    with up_or_down(people / "alice") as alice:
        assert (alice.objections(), alice.deletion_tasks()) == ([], [])
    with up_or_down(people / "bob") as bob:
        (objection,) = bob.objections()
        assert (objection.text, bob.usage(objection.usage_id).justification) == ("Wofür?", "Contested")
        assert [each.cause for each in bob.deletion_tasks()] == ["objected"]
        bob.erase(next(each.id for each in bob.usages() if each.justification == "Held"), local=True)
        assert sorted(each.cause for each in bob.deletion_tasks()) == ["erased", "objected"]
