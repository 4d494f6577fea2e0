"""A request to erase can be withdrawn, and whoever withdraws it is told truly what became of the other side."""

from unittest import mock

import pytest

from kovacs_core.client import KovacsError, NotFoundError, StateError
from kovacs_core.model.standing import standing
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.rights.withdrawals import Withdrawals
from kovacs_core.protocol import erasure
from kovacs_core.protocol.stops import ViolationError
from tests.node.rights.pair import DAY, OTHER
from tests.support.disks import refusing_writes
from tests.support.pair import key_for

SETTINGS = {"rights.holding_days": 30}
WAYS_TO_KEEP = {
    "withdrawal": lambda party: party.client.withdraw_erasure(party.id),
    "hold": lambda party: party.client.set_hold(party.id, True),
    "objection": lambda party: party.client.send_message(party.id, "objection", "No"),
}


@pytest.fixture
def asked(pair):
    """The consumer has asked, and the owner has seen that, so her holding period runs."""
    owner, consumer = pair.use().values()
    assert consumer.client.erase(consumer.id).state == "pending"
    assert owner.petition(mark_seen=True).due
    return owner, consumer


def stored(party):
    return party.side.node.store.journal.get(party.id)


def request_of(asker):
    return asker.side.node.store.petitions.get(asker.id, "erasure", True).request


def deliver(party, request):
    """As if the consumer's node had sent it."""
    return party.side._run(party.side.node.rights_recorder.reply_to("consumer@example.org", request))


@pytest.mark.parametrize(
    ("role", "way"), [("consumer", "withdrawal"), ("consumer", "hold"), *(("owner", way) for way in WAYS_TO_KEEP)]
)
def test_a_withdrawn_request_erases_nothing_on_either_node(pair, role, way):
    parties = pair.use(published=False)
    asker, other = parties[role], parties[OTHER[role]]
    assert asker.client.erase(asker.id).state == "pending"
    seen = other.petition(mark_seen=True)
    WAYS_TO_KEEP[way](asker)
    pair.settle()
    for party in (asker, other):
        petition = party.petition()
        assert (petition.state, petition.withdrawn, petition.obstacle, petition.due) == ("declined", True, "", None)
    assert not [notice for notice in other.side.node.notices() if (notice.topic, notice.about) == ("erasure", other.id)]
    with pytest.raises(StateError, match="withdrawn their request"):
        other.client.answer(seen, approve=True)
    asker.client.set_hold(asker.id, False)
    for side in pair.sides.values():
        side.follow_ledger()
    pair.settle(days=31)
    assert asker.has_it()
    assert other.has_it()


def test_only_the_asker_has_something_to_withdraw(asked):
    owner, _ = asked
    with pytest.raises(NotFoundError, match="You have not asked for the erasure"):
        owner.client.withdraw_erasure(owner.id)


def test_a_withdrawn_request_is_no_consent_to_the_other_partys(pair):
    owner, consumer = pair.use(published=False).values()
    owner.client.erase(owner.id)
    owner.client.withdraw_erasure(owner.id)
    assert consumer.client.erase(consumer.id).state == "pending"
    assert owner.has_it()


def test_a_new_request_gets_a_new_holding_period(pair, asked):
    owner, consumer = asked
    pair.settle(days=29)
    consumer.client.withdraw_erasure(consumer.id)
    assert consumer.client.erase(consumer.id).state == "pending"
    owner.petition(mark_seen=True)
    pair.settle(days=29)
    assert owner.has_it()
    pair.settle(days=2)
    assert (owner.has_it(), consumer.has_it()) == (False, False)


def test_a_withdrawal_waits_for_an_offline_party_across_a_restart(pair, asked):
    owner, consumer = asked
    owner.side.stop()
    assert "may still erase their side" in standing(consumer.client.withdraw_erasure(consumer.id))
    # Only the last of these ever reaches her, and it must end the first request too.
    consumer.client.erase(consumer.id)
    assert consumer.client.withdraw_erasure(consumer.id).obstacle == "not-told"
    consumer.side.stop()
    owner.side.start(), consumer.side.start()
    pair.settle()
    assert (owner.petition().withdrawn, consumer.petition().obstacle) == (True, "")


def test_the_asker_keeps_its_side_and_is_told_if_the_other_has_erased_already(pair, asked):
    owner, consumer = asked
    owner.client.answer(owner.petition(), approve=True)
    assert "they no longer have theirs" in standing(consumer.client.withdraw_erasure(consumer.id))
    pair.settle(days=31)
    assert consumer.has_it()


def test_a_receipt_that_arrives_after_the_withdrawal_erases_nothing(pair):
    owner, consumer = pair.use().values()
    take_answer = RightsRecorder.take_answer

    def withdraw_first(recorder, petition, *answer):
        recorder.withdraw_erasure(petition.usage)
        take_answer(recorder, petition, *answer)

    with mock.patch.object(RightsRecorder, "take_answer", withdraw_first):
        assert owner.client.erase(owner.id).withdrawn
    pair.settle()
    assert (owner.has_it(), consumer.has_it(), owner.petition().obstacle) == (True, False, "gone")


def test_a_request_that_is_withdrawn_while_the_node_dials_is_not_sent(pair):
    owner, consumer = pair.use().values()
    node, connect = owner.side.node, owner.side.node.dialer.connect

    def withdraw_first(*arguments):
        node.rights_recorder.withdraw_erasure(owner.id)
        return connect(*arguments)

    with mock.patch.object(node.dialer, "connect", withdraw_first):
        owner.client.erase(owner.id)
    pair.settle()
    assert (owner.has_it(), consumer.has_it(), owner.petition().obstacle) == (True, True, "")


def test_an_old_request_or_withdrawal_that_comes_again_changes_nothing(asked):
    owner, consumer = asked
    request = request_of(consumer)
    consumer.client.withdraw_erasure(consumer.id)
    deliver(owner, request)
    assert owner.petition().withdrawn
    consumer.client.erase(consumer.id)
    newer = owner.petition(mark_seen=True)
    for old in (erasure.withdraw_erasure(request, stored(consumer).key), request):
        deliver(owner, old)
        assert owner.petition() == newer


def test_a_withdrawal_needs_its_own_signature_by_the_askers_pseudonym(asked):
    owner, consumer = asked
    request = request_of(consumer)
    by_another_key, reused = (erasure.withdraw_erasure(request, key_for("x25519", "other")) for _ in range(2))
    reused.withdraw_erasure.signature = request.erase.request_signature
    for forged in (by_another_key, reused):
        with pytest.raises(ViolationError, match="without proof of the pseudonym"):
            deliver(owner, forged)
    assert owner.petition().state == "pending"


def test_a_full_disk_or_a_lost_answer_is_never_taken_for_a_withdrawal(pair, asked):
    owner, consumer = asked
    with refusing_writes(consumer.side.node.store), pytest.raises(KovacsError, match="store cannot be used"):
        consumer.client.withdraw_erasure(consumer.id)
    assert consumer.petition().state == "pending"
    with refusing_writes(owner.side.node.store):
        assert consumer.client.withdraw_erasure(consumer.id).obstacle == "not-told"
        pair.rest()
    assert owner.petition().state == "pending"
    with mock.patch.object(Withdrawals, "take_answer", side_effect=KovacsError("Crashed.")):
        pair.settle()
    assert (owner.petition().withdrawn, consumer.petition().obstacle) == (True, "not-told")
    pair.settle()
    assert consumer.petition().obstacle == ""


@pytest.mark.parametrize("restored", [0, 1], ids=["the other party", "the asker"])
def test_a_restore_does_not_bring_a_withdrawn_request_back_to_life(pair, asked, restored):
    owner, consumer = asked
    party, backup = asked[restored], asked[restored].side.back_up()
    consumer.client.withdraw_erasure(consumer.id)
    if party is consumer:
        owner.client.erase(owner.id, local=True)
    party.side.restore(backup), party.side.start()
    assert "may have been withdrawn since" in standing(party.petition(mark_seen=True))
    assert [each for each in party.side.node.notices() if each.about == party.id and "backup" in each.text]
    pair.settle(days=31)
    assert party.has_it()


def test_a_restored_request_goes_on_once_it_is_made_again(pair, asked):
    owner, consumer = asked
    for party in asked:
        party.side.restore(party.side.back_up()), party.side.start()
    pair.settle()
    assert owner.petition().obstacle == "restored"
    assert consumer.client.erase(consumer.id).state == "pending"
    owner.petition(mark_seen=True)
    pair.settle(days=31)
    assert (owner.has_it(), consumer.has_it()) == (False, False)


def test_a_restored_asker_can_withdraw_a_request_that_it_has_forgotten(pair, asked):
    owner, consumer = asked
    backup = consumer.side.back_up()
    consumer.client.withdraw_erasure(consumer.id)
    consumer.client.erase(consumer.id)
    consumer.side.restore(backup), consumer.side.start()
    assert consumer.client.withdraw_erasure(consumer.id).obstacle == "not-told"
    pair.settle()
    assert (owner.petition().withdrawn, consumer.petition().obstacle) == (True, "")


@pytest.mark.parametrize("role", OTHER)
def test_lifting_a_hold_gives_a_due_erasure_a_new_holding_period(pair, role):
    parties = pair.use()
    holder, asker = parties[role], parties[OTHER[role]]
    holder.client.set_hold(holder.id, True)
    assert holder.client.stakes(holder.id).due_without_hold is None
    assert asker.client.erase(asker.id).obstacle == "their-hold"
    holder.petition(mark_seen=True)
    pair.settle(days=40)
    announced = holder.client.stakes(holder.id).due_without_hold
    assert round((announced.timestamp() - pair.clock.now()) / DAY) == 30
    holder.client.set_hold(holder.id, False)
    assert holder.petition().due >= announced
    pair.settle(days=29)
    assert (holder.has_it(), asker.petition().state) == (True, "pending")
    pair.settle(days=2)
    assert (holder.has_it(), asker.has_it()) == (False, False)


def test_a_hold_that_stopped_nothing_does_not_delay_a_later_request(pair):
    owner, consumer = pair.use().values()
    for hold in (True, False):
        consumer.client.set_hold(consumer.id, hold)
    assert owner.client.erase(owner.id).state == "done"


def test_an_objection_is_passed_on_as_a_withdrawal_without_waiting_for_the_next_repeat(pair):
    owner, consumer = pair.use(published=False).values()
    owner.client.erase(owner.id)
    pair.settle()
    owner.client.send_message(owner.id, "objection", "No")
    pair.look_for_due_erasures(owner.side)
    assert consumer.petition().withdrawn
