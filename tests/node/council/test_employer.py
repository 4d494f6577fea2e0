"""What an employer, a thief of a key or a colleague tries against the council's keys."""

import contextlib

import pytest

from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import MAX_RIVALS
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of, sign_with
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER
from tests.support.joining_anew import joined_node, review_of
from tests.support.members import Member

EVIL = key(66)
BEFORE = next_version(None, SETTINGS)
NEW_KEYS = replaced(BEFORE.company, KEY, key(1))
CURRENT = next_version(BEFORE, SETTINGS, key(1), NEW_KEYS)
NARROW = SETTINGS.replace(', project = "text"', "")


def puppet(base, council=None, signer=EVIL, by=KEY):
    council = council or KeyHistory.begin(Side.COUNCIL, [public_of(signer)])
    return countersigned(next_version(base, naming(WIDER, council), by), signer, council)


@pytest.fixture
def alice(tmp_path):
    """Her company has replaced its first key, and she knows of no council."""
    with contextlib.closing(Member(tmp_path / "alice", CURRENT)) as member:
        yield member


@pytest.mark.parametrize("trick", ["a stranger signs too", "twice", "reversed"])
def test_a_colleague_cannot_pass_on_a_change_of_keys_in_another_spelling(trick):
    message = pb.ProfileBundle.FromString(CURRENT.raw)
    (change,) = message.company.changes
    given = [pb.KeySignature.FromString(each.SerializeToString()) for each in change.signatures]
    stranger = sign_with(EVIL, BEFORE.company._to_sign(change))
    spelt = {
        "a stranger signs too": sorted([*given, stranger], key=lambda each: each.key),
        "twice": [given[0], *given],
        "reversed": given[::-1],
    }[trick]
    del change.signatures[:]
    change.signatures.extend(spelt)
    with pytest.raises(InvalidInputError, match="damaged"):
        ProfileBundle.from_bytes(message.SerializeToString())


def test_unknown_fields_do_not_make_a_change_of_keys_another():
    message = NEW_KEYS.message()
    message.changes[0].MergeFromString(b"\x78\x01")
    assert KeyHistory.of(Side.COMPANY, message) == NEW_KEYS


def test_the_councils_old_countersignature_cannot_lead_her_back_to_the_company_that_it_has_left(tmp_path):
    stolen = countersigned(next_version(None, naming(WIDER)))
    anew = next_version(None, naming(), OTHER_KEY).countersign(COUNCIL_KEY, COUNCIL, NOW_MS + 1)
    with pytest.raises(RefusedError, match="an old file"):
        review_of(joined_node(tmp_path, anew), stolen)


def test_having_no_council_once_does_not_hide_one_that_comes_later(alice):
    alice.membership.compare("mallory", puppet(BEFORE))
    alice.membership.confirm_council("none")
    alice.take(next_version(CURRENT, SETTINGS, key(2), replaced(NEW_KEYS, key(1), key(2))))  # For her alone.
    alice.restart().membership.compare("bob", countersigned(next_version(CURRENT, naming(NARROW), key(1))))
    assert ("rivals" in alice.alarms, alice.columns) == (True, {"day", "hours"})


def test_a_flood_that_is_taken_back_cannot_make_her_forget_the_true_council(alice):
    alice.membership.compare("bob", countersigned(next_version(BEFORE, naming(NARROW))))
    root = KeyHistory.begin(Side.COUNCIL, [public_of(EVIL)])
    for number in range(70, 70 + MAX_RIVALS):
        alice.membership.compare(
            "mallory", puppet(BEFORE).with_council(key(number), replaced(root, EVIL, key(number)), 0)
        )
    assert alice.columns == set()
    alice.membership.compare("mallory", puppet(CURRENT, by=key(1)))
    for _ in range(2):
        assert ("rivals" in alice.alarms, alice.columns) == (True, set())
        alice.restart()
