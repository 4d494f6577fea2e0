"""What an employer, a thief of a key or a colleague tries against the council's keys."""

import contextlib
import shutil
import tomllib
from types import SimpleNamespace

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import MAX_RIVALS
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import MAX_TIME_MS, KeyHistory, Side, public_of, sign_with
from tests.support.cheater import acting_as
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.desk import Office, command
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
def office(tmp_path):
    office = Office(tmp_path)
    office.found_council()
    office.sign(SETTINGS)
    return office


@pytest.fixture
def alice(tmp_path):
    """Her company has replaced its first key, and she knows of no council."""
    with contextlib.closing(Member(tmp_path / "alice", CURRENT)) as member:
        yield member


@pytest.mark.parametrize("with_spare", [True, False])
def test_new_keys_never_go_on_from_a_puppet_that_lists_the_councils_keys_beside_its_own(office, with_spare):
    keys = [*map(bytes.fromhex, tomllib.loads(office.lines)["council"]["keys"]), public_of(EVIL)]
    office.file.write_bytes(puppet(None, KeyHistory.begin(Side.COUNCIL, keys)).file())
    change = ["council", "change-keys", "--yes", "--json", "--profile", office.file]
    if with_spare:
        with pytest.raises(RefusedError, match="belongs to no council"):
            command(office.node("new"), *change, "--spare", office.take_spare())
    else:
        assert command(office.council, *change).json["serial"] == 0


def test_a_second_click_vouches_for_no_version_that_the_review_did_not_show(office):
    office.countersign()
    thief = shutil.copytree(office.council, office.folder / "thief")
    office.sign(WIDER)
    office.countersign(home=thief, out=(stolen := office.folder / "stolen"))
    office.sign(SETTINGS)
    office.countersign()
    with up_or_down(office.council) as client:
        review = client.review_version(file := office.file.read_bytes())
        assert review.unknown_serials == ()
        with pytest.raises(RefusedError):
            client.review_version(stolen.read_bytes())
        with pytest.raises(StateError, match="has changed since"):
            client.countersign(review.id, file, ours=True)


async def test_a_former_key_cannot_keep_the_council_from_signing_by_the_time_that_it_gives(office):
    async with acting_as(SimpleNamespace(home=office.council)) as node:
        former, history = node.council_desk._keys.held
    command(office.council, "council", "change-keys", "--yes")
    office.file.write_bytes(office.bundle.countersign(former, history, MAX_TIME_MS - 1).file())
    office.countersign()
    signature = office.bundle.countersigned
    assert (len(signature.council.changes), signature.time_ms < MAX_TIME_MS // 2) == (1, True)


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
