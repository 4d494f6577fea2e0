"""Corrections, holds, objections, erasures and retention together: it happens, or the true reason is given."""

import pytest

from kovacs_core.client import NotFoundError, StateError, UsageFilter
from kovacs_core.model.standing import standing
from tests.node.rights.pair import OTHER

SETTINGS = {"rights.comply_at_once": False, "rights.holding_days": 30, "rights.retention_days": 45}


def correct(pair, proposer, approver, why):
    proposer.client.rectify(proposer.id, why)
    approver.client.answer(approver.petition("rectification"), approve=True)
    pair.settle()


def versions(party, why):
    return [usage.id for usage in party.client.usages(UsageFilter(search=why))]


@pytest.mark.parametrize("is_approved_first", [True, False], ids=["approved before", "approved after"])
@pytest.mark.parametrize("eraser", [None, *OTHER], ids=lambda role: f"erasure by {role}")
@pytest.mark.parametrize("hold", [None, *OTHER, "objection"], ids=lambda role: f"hold by {role}")
@pytest.mark.parametrize("proposer", OTHER)
def test_a_correction_is_signed_once_what_both_are_told_of_is_gone(pair, proposer, hold, eraser, is_approved_first):
    parties = pair.use()
    approver, why = parties[OTHER[proposer]], f"Corrected {parties['owner'].id}"
    parties[proposer].client.rectify(parties[proposer].id, why)
    if is_approved_first:
        parties[proposer].side.stop()
        assert approver.client.answer(approver.petition("rectification"), approve=True).state == "agreed"
    if eraser:
        parties[eraser].client.erase(parties[eraser].id)
    holder = "owner" if hold == "objection" else hold
    if hold == "objection":
        parties[holder].client.send_message(parties[holder].id, "objection", "No")
    elif hold:
        parties[holder].client.set_hold(parties[holder].id, True)
    eraser = None if eraser == holder else eraser  # A hold withdraws one's own request.
    parties[proposer].side.start()
    is_approved = is_approved_first or holder != OTHER[proposer]
    if not is_approved:
        with pytest.raises(
            StateError, match="An objection places one" if hold == "objection" else r"legal hold\. Lift"
        ):
            approver.client.answer(approver.petition("rectification"), approve=True)
    elif not is_approved_first:
        approver.client.answer(approver.petition("rectification"), approve=True)

    def both_are_told(cause, by):
        pair.settle()
        for role, party in parties.items():
            petition, whose = party.petition("rectification"), "your" if role == by else "their"
            if is_approved or (whose, cause) != ("their", "hold"):
                assert (petition.obstacle, "cannot be signed" in standing(petition)) == (f"{whose}-{cause}", True)

    if eraser:
        both_are_told("erasure", eraser)
        parties[eraser].client.withdraw_erasure(parties[eraser].id)
    if holder:
        both_are_told("hold", holder)
        parties[holder].client.set_hold(parties[holder].id, False)
    if not is_approved:
        approver.client.answer(approver.petition("rectification"), approve=True)
    pair.settle()
    assert [(len(versions(party, why)), party.has_it()) for party in parties.values()] == [(1, False)] * 2


@pytest.mark.parametrize("proposer", OTHER)
@pytest.mark.parametrize("eraser", OTHER)
def test_whoever_waits_for_a_correction_learns_that_the_other_side_is_erased(pair, proposer, eraser):
    parties = pair.use()
    gone, left, approver = parties[eraser], parties[OTHER[eraser]], parties[OTHER[proposer]]
    parties[proposer].client.rectify(parties[proposer].id, "Never signed")
    parties[proposer].side.stop()
    approver.client.answer(approver.petition("rectification"), approve=True)
    gone.client.erase(gone.id, local=True)
    parties[proposer].side.start()
    pair.settle()
    assert "no longer have this usage" in standing(left.petition("rectification"))


def test_every_former_id_names_the_corrected_usage_until_that_is_erased(pair):
    owner, consumer = pair.use().values()
    former = []
    for why in ("Once corrected", "Twice corrected"):
        former.append(owner.id)
        correct(pair, owner, consumer, why)
        for party in (owner, consumer):
            (party.id,) = versions(party, why)
    for old in former:
        with pytest.raises(NotFoundError, match=f"has a new id: {owner.id[:8]}"):
            owner.client.usage(old[:8])
    owner.client.erase(owner.id, local=True)
    with pytest.raises(NotFoundError, match="There is no usage"):
        owner.client.usage(former[0])


@pytest.mark.parametrize("kept_by", ["a hold", "a request to erase"])
def test_a_usage_past_its_retention_gets_a_holding_period_when_nothing_keeps_it_any_more(pair, kept_by):
    owner, consumer = pair.use().values()
    consumer.client.set_hold(consumer.id, True)
    owner.client.set_hold(owner.id, True) if kept_by == "a hold" else owner.client.erase(owner.id)
    pair.settle(days=50)
    if kept_by == "a hold":
        assert owner.client.stakes(owner.id).due_without_hold
        owner.client.set_hold(owner.id, False)
    else:
        owner.client.withdraw_erasure(owner.id)
    pair.settle(days=29)
    assert owner.has_it()
    assert not [notice for notice in owner.side.node.notices() if notice.key == "kept"]
    pair.settle(days=2)
    assert not owner.has_it()
