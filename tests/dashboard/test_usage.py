import re

import pytest

from kovacs_core.client import CorruptError
from tests.support.dashboard import browsing
from tests.support.faulty_node import program
from tests.support.harness import confirmed, eventually, kovacs, use


def test_a_cheated_consumer_is_warned_downloads_its_rebuttal_and_keeps_the_usage(make_company):
    alice, bob = make_company("alice", "bob", start=False).people
    alice.start(program(garbage=True))
    bob.start()
    alice.client.put("hours.csv", b"hours")
    with pytest.raises(CorruptError):
        bob.client.request(alice.id, "hours.csv", "Cheated")
    alice.client.erase(confirmed(alice)[0].id)
    (usage,) = bob.client.usages()
    here = f"/usage/{usage.id}"
    with browsing(bob) as page:
        for path in ("/", here, f"{here}/erase"):
            assert "Keep this usage" in page(path)
            assert f'{here}/hold"' in page(path)
        assert all("key did not open the data" in page(path) for path in (here, f"{here}/erase"))
        file = page(f"{here}/evidence", hold="on")
    assert (bob.client.verify_evidence([file], []).verdict, bob.client.usage(usage.id).hold) == ("wrong-key", True)


def test_a_proposal_can_be_withdrawn(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    here = f"/usage/{use(alice, bob, 'Old')[0].id}"
    with browsing(alice) as page:
        assert "Withdraw the proposal" in page(f"{here}/rectify", why="New")
        assert "It was withdrawn." in page(f"{here}/withdraw", confirmed=True)
    assert [petition.withdrawn for petition in bob.client.petitions()] == [True]
    with browsing(bob) as page:
        shown = page(f"/usage/{next(bob.client.usages()).id}")
    assert ("Download the evidence" in shown, "Include the data themselves" in shown) == (True, False)


def test_what_is_final_is_warned_of_and_a_form_of_a_corrected_usage_leads_to_the_new_one(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    mine, theirs = use(alice, bob, "Old")
    here = f"/usage/{mine.id}"
    bob.client.rectify(theirs.id, "Unwanted")
    alice.client.rectify(mine.id, "New")
    with browsing(alice) as page:
        seen = re.search(r'name="seen" value="(.*?)"', page(here))[1]
        assert "That is final" in page(f"{here}/answer", seen=seen)
        assert "That is final" in page(f"{here}/withdraw", any="field")
        assert [each.state for each in alice.client.petitions()] == ["pending"] * 2
        assert "You have declined it." in page(f"{here}/answer", confirmed=True, seen=seen)
        page(f"{here}/hold", hold="yes")
        (proposal,) = [each for each in bob.client.petitions() if not each.mine]
        assert bob.client.answer(proposal, approve=True).obstacle == "their-hold"
        assert "It erases the old version." in page(f"{here}/hold", any="field")
        assert "It erases the old version." in kovacs(alice.home, "hold", mine.id, "--release").stderr
        (new,) = eventually(lambda: [usage for usage in alice.client.usages() if usage.rectified])
        assert f"/usage/{new.id}" in page(f"{here}/hold", 404, hold="yes")
        assert "Include the data themselves" in page(f"/usage/{new.id}")
        assert b"hours" in page(f"/usage/{new.id}/evidence", data="on").replace(b"hours.csv", b"")
