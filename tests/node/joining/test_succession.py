"""Which file is an update and which a fresh start, what the user is warned of, and that nothing undoes her choice."""

import time
from dataclasses import replace

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import RefusedError, StateError
from kovacs_core.node.joining.succession import Succession
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from tests.support.council import COUNCIL, COUNCIL_KEY, SPARE_KEY, countersigned, key, naming, next_version, replaced
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER, signed
from tests.support.joining_anew import acting_as, join_anew, joined_node, review_of, said

NEW_KEY = key(111)
NEW_COUNCIL = KeyHistory.begin(Side.COUNCIL, [public_of(NEW_KEY)])
BARE = next_version(None, SETTINGS)
OURS = countersigned(next_version(BARE, naming()))
WITHOUT = replace(OURS, countersigned=None)
NO_COUNCIL = next_version(WITHOUT, WIDER)
REPLACED = countersigned(next_version(WITHOUT, naming(WIDER, NEW_COUNCIL)), NEW_KEY, NEW_COUNCIL)
NEW_COMPANY = countersigned(next_version(None, naming(), OTHER_KEY))
ALL_NEW = next_version(None, SETTINGS, OTHER_KEY)
ELECTED, STOLEN = replaced(COUNCIL, SPARE_KEY, key(103)), replaced(COUNCIL, COUNCIL_KEY, key(104))


def with_company_key(new):
    return next_version(BARE, SETTINGS, new, replaced(BARE.company, KEY, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (BARE, BARE),
        (BARE, OURS),
        (BARE, with_company_key(key(1))),
        (with_company_key(key(1)), BARE),
        (BARE, ProfileBundle.of(signed(WIDER))),
        (OURS, OURS),
        (OURS, BARE),
        (OURS, ProfileBundle.of(signed(WIDER, BARE.latest))),
        (OURS, next_version(OURS, WIDER)),
        (OURS, OURS.with_council(key(103), ELECTED, 0)),
        (OURS.with_council(key(103), ELECTED, 0), OURS),
    ],
)
def test_a_file_of_the_same_company_and_council_is_an_update_however_old_or_forked(old, new):
    assert Succession(old, new).is_update


@pytest.mark.parametrize(
    ("old", "new", "warned"),
    [
        (BARE, ALL_NEW, [BARE.latest.fingerprint, ALL_NEW.latest.fingerprint, "colleagues"]),
        (with_company_key(key(1)), with_company_key(key(2)), ["key changes"]),
        (OURS, NEW_COMPANY, ["key changes", "council stays", COUNCIL.fingerprints[0]]),
        (OURS, ALL_NEW, ["key changes", "You lose your works council", "get rid of"]),
        (OURS, NO_COUNCIL, ["You lose your works council", COUNCIL.fingerprints[0], "get rid of"]),
        (OURS, REPLACED, ["is replaced", COUNCIL.fingerprints[0], NEW_COUNCIL.fingerprints[0], "get rid of"]),
        (REPLACED, OURS, ["is replaced", "has version 2", "knows version 3"]),
        (OURS.with_council(key(104), STOLEN, 0), OURS.with_council(key(103), ELECTED, 0), ["is replaced"]),
    ],
)
def test_any_other_is_a_fresh_start_with_a_warning(old, new, warned):
    succession = Succession(old, new)
    warnings = " ".join(succession.warnings())
    assert not succession.is_update
    assert [each for each in warned if each not in warnings] == []
    assert bool(succession.left_council) == ("get rid of" in warnings)


def test_a_new_company_cannot_bring_back_keys_that_the_council_has_replaced(tmp_path):
    home = joined_node(tmp_path, OURS.with_council(key(103), ELECTED, 0))
    with pytest.raises(RefusedError, match="has replaced since"):
        review_of(home, NEW_COMPANY)


def test_an_update_cannot_be_ordered_as_a_fresh_start(tmp_path):
    with up_or_down(joined_node(tmp_path, OURS).folder) as client:
        review = client.review_joining(file := BARE.text().encode())
        assert review.is_update
        with pytest.raises(StateError, match="has changed"):
            list(client.join_anew(file, review.id))


def test_a_confirmation_holds_for_one_node_one_file_and_the_warnings_that_she_saw(tmp_path):
    home, file = joined_node(tmp_path / "one", OURS), ALL_NEW.text().encode()
    seen = review_of(home, ALL_NEW).id
    with up_or_down(home.folder) as client:
        client.set_passphrase("four random words")  # That draws the store's key anew, as another node has another.
        assert client.review_joining(file).id != seen
        seen = client.review_joining(file).id
        with pytest.raises(StateError, match="has changed"):
            list(client.join_anew(NO_COUNCIL.text().encode(), seen))
        client.update_company(REPLACED.text().encode())
        with pytest.raises(StateError, match="has changed"):
            list(client.join_anew(file, seen))
        assert "Joining may end this warning: Your company's profile was" in said(client.review_joining(file))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (OURS, REPLACED),
        (OURS, NO_COUNCIL),
        (OURS.with_council(key(104), STOLEN, 0), OURS.with_council(key(103), ELECTED, 0)),
    ],
    ids=["another council", "none", "the true side of a fork"],
)
async def test_what_the_old_council_signed_neither_undoes_the_move_nor_raises_an_alarm(tmp_path, old, new):
    review, company = join_anew(home := joined_node(tmp_path, old), new)
    assert review.leaves_council
    async with acting_as(home) as node:
        for theirs in (old, OURS, BARE):
            node.membership.compare("bob@example.org", theirs)
        assert node.membership.bundle == new
        assert node.membership.company() == company
        assert (company.warnings, company.rivals) == ((), ())
        assert old.countersigned.council.fingerprints[-1] in next(node.joining.notices()).text
        node.clock.move(31 * 86_400)
        assert list(node.joining.notices()) == []


async def test_a_council_that_signs_after_she_has_left_it_has_not_lost_its_keys_and_she_can_return(tmp_path):
    join_anew(home := joined_node(tmp_path, OURS), REPLACED)
    alive = OURS.countersign(COUNCIL_KEY, COUNCIL, int(time.time() * 1000) + 1)
    async with acting_as(home) as node:
        node.membership.compare("bob@example.org", alive)
        assert [each.fingerprint for each in node.membership.company().rivals] == [COUNCIL.fingerprints[0]]
    review, company = join_anew(home, alive)
    assert "left this very council before" in said(review)
    assert (company.council.fingerprint, company.rivals) == (COUNCIL.fingerprints[0], ())
    async with acting_as(home) as node:
        node.membership.compare("bob@example.org", later := countersigned(next_version(alive, naming(WIDER))))
        assert node.membership.bundle.countersigned == later.countersigned


def test_the_old_companys_versions_answers_and_alarms_end_and_its_proofs_are_kept(tmp_path):
    with up_or_down((home := joined_node(tmp_path, BARE)).folder) as client:
        client.answer_update(client.update_company(NO_COUNCIL.text().encode()).update, agree=False)
        with pytest.raises(RefusedError):
            client.update_company(signed(WIDER).text().encode())
    proofs = sorted(each.name for each in (home.folder / "company-fork").iterdir())
    review, company = join_anew(home, ALL_NEW)
    assert "singled out" in said(review)
    assert (company.latest_serial, company.update, company.warnings) == (1, None, ())
    assert sorted(each.name for each in (home.folder / "before-joining-1/company-fork").iterdir()) == proofs
    assert ProfileBundle.from_text((home.folder / "before-joining-1/company.profile").read_text()) == NO_COUNCIL


def test_a_company_cannot_clear_a_fork_by_changing_its_council(tmp_path):
    with up_or_down((home := joined_node(tmp_path, OURS)).folder) as client, pytest.raises(RefusedError):
        client.update_company(signed(WIDER).text().encode())
    assert ["singled out" in each for each in join_anew(home, REPLACED)[1].warnings] == [True]
