"""A profile's file with its keys and countersignature, and what a node believes after seeing another."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.merging import Finding, merge
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from tests.support.council import (
    COUNCIL,
    COUNCIL_KEY,
    NOW_MS,
    SPARE_KEY,
    countersigned,
    key,
    naming,
    next_version,
    replaced,
)
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER, signed

GOLDEN = Path(__file__).parent.parent / "golden"
NEW, THIEF, ELECTED, PUPPET_KEY = key(1), key(2), key(3), key(4)
PUPPET = KeyHistory.begin(Side.COUNCIL, [public_of(PUPPET_KEY)])
AFTER_ELECTION = replaced(COUNCIL, SPARE_KEY, ELECTED)
FIRST = next_version(None, SETTINGS)
SECOND = countersigned(next_version(FIRST, naming()))
THIRD = next_version(SECOND, naming(WIDER))
MOVED = next_version(THIRD, naming(), NEW, replaced(THIRD.company, KEY, NEW))
EVERYTHING = next_version(countersigned(MOVED).with_council(ELECTED, AFTER_ELECTION, NOW_MS), WIDER, NEW)


def test_a_file_without_a_council_or_a_change_of_keys_is_the_signed_profile_alone():
    assert FIRST.text() == FIRST.latest.text()


@pytest.mark.parametrize("bundle", [FIRST, SECOND, THIRD, MOVED, EVERYTHING])
def test_a_bundle_survives_as_text_and_as_bytes(bundle):
    assert ProfileBundle.from_text(bundle.text()) == ProfileBundle.from_bytes(bundle.raw) == bundle


def test_the_recorded_samples_open():
    bundle = ProfileBundle.from_text((GOLDEN / "bundle-v1.profile").read_text())
    assert bundle == EVERYTHING
    assert (bundle.latest.serial, bundle.countersigned.serials) == (5, (2, 4))
    delegation = Delegation.from_bytes((GOLDEN / "delegation-v1.bin").read_bytes())
    assert (delegation.key, delegation.body.origin) == (public_of(COUNCIL_KEY), "council.example.org/1")


@given(st.integers(0, len(EVERYTHING.raw) - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_adds_nothing(index, mask):
    raw = bytearray(EVERYTHING.raw)
    raw[index] ^= mask
    try:
        bundle = ProfileBundle.from_bytes(bytes(raw))
    except KovacsError:
        return
    assert merge(EVERYTHING, bundle).bundle == EVERYTHING
    assert bundle.countersigned in (None, EVERYTHING.countersigned)


def test_a_countersignature_says_which_earlier_versions_had_one():
    last = EVERYTHING.countersigned
    versions = [each.latest for each in (FIRST, SECOND, THIRD, MOVED, EVERYTHING)]
    assert [last.approves(each) for each in versions] == [False, True, False, True, False]
    assert [last.predates(each) for each in versions] == [True, False, False, False, False]


def test_countersigning_a_fork_does_not_approve_the_unseen_versions_in_it():
    unseen = next_version(FIRST, WIDER)
    fork = countersigned(replace(next_version(unseen, naming()), countersigned=SECOND.countersigned))
    assert not fork.countersigned.approves(unseen.latest)


def test_a_council_that_the_version_does_not_name_cannot_countersign_it():
    with pytest.raises(RefusedError, match="does not name"):
        countersigned(THIRD, PUPPET_KEY, PUPPET)
    forced = Countersignature.sign(PUPPET_KEY, THIRD.latest, THIRD.company, PUPPET, (), NOW_MS)
    with pytest.raises(InvalidInputError, match="damaged"):
        ProfileBundle.from_bytes(replace(THIRD, countersigned=forced).raw)


@pytest.mark.parametrize("signers", [[KEY], [NEW], [THIEF, NEW]])
def test_a_change_of_keys_needs_an_old_key_and_the_new_one(signers):
    with pytest.raises(InvalidInputError, match="must be signed"):
        FIRST.company.changed([public_of(NEW)], signers, NOW_MS)


def test_a_change_cannot_be_moved_to_the_other_side():
    moved = pb.KeyHistory(first=[public_of(KEY)], changes=MOVED.company.changes)
    with pytest.raises(ValueError, match="signature"):
        KeyHistory.of(Side.COUNCIL, moved)


def test_an_old_link_names_a_key_in_the_history():
    assert FIRST.latest.fingerprint in EVERYTHING.company.fingerprints
    assert COUNCIL.fingerprints[-1] in EVERYTHING.countersigned.council.fingerprints


@given(st.permutations([FIRST, SECOND, THIRD, MOVED, countersigned(MOVED), EVERYTHING]))
def test_an_honest_history_gives_one_result_in_any_order(bundles):
    known = bundles[0]
    for each in bundles:
        merged = merge(known, each)
        known = ProfileBundle.from_bytes(merged.bundle.raw)
        assert not merged.findings
    assert known == EVERYTHING


def test_a_version_that_leaves_the_council_out_does_not_remove_it():
    merged = merge(SECOND, ProfileBundle.of(signed(WIDER, SECOND.latest))).bundle
    assert (merged.latest.serial, merged.countersigned) == (3, SECOND.countersigned)


def test_another_council_is_not_taken():
    theirs = countersigned(next_version(SECOND, naming(WIDER, PUPPET)), PUPPET_KEY, PUPPET)
    merged = merge(SECOND, theirs)
    assert merged.bundle.countersigned == SECOND.countersigned
    assert (merged.findings, merged.rival) == ({Finding.OTHER_COUNCIL}, theirs.countersigned)


def test_two_successors_of_the_councils_keys_are_a_fork():
    ours = SECOND.with_council(ELECTED, AFTER_ELECTION, NOW_MS)
    merged = merge(ours, SECOND.with_council(THIEF, replaced(COUNCIL, COUNCIL_KEY, THIEF), NOW_MS))
    assert (merged.bundle, merged.findings) == (ours, {Finding.FORKED_COUNCIL_KEYS})


def test_a_replaced_key_of_the_council_countersigns_nothing():
    ours = SECOND.with_council(ELECTED, AFTER_ELECTION, NOW_MS)
    assert merge(ours, countersigned(THIRD)).bundle.countersigned == ours.countersigned


def test_what_a_thief_signed_stops_counting_once_the_key_is_replaced():
    stolen = next_version(next_version(FIRST, WIDER), WIDER + "#")
    honest = next_version(FIRST, SETTINGS, NEW, replaced(FIRST.company, KEY, NEW))
    assert merge(stolen, honest) == merge(honest, stolen)
    assert merge(stolen, honest).bundle == honest


def test_a_thief_of_a_former_key_cannot_bring_his_own_council():
    honest = next_version(FIRST, SETTINGS, NEW, replaced(FIRST.company, KEY, NEW))
    merged = merge(honest, countersigned(next_version(FIRST, naming(WIDER, PUPPET)), PUPPET_KEY, PUPPET))
    assert (merged.bundle, merged.findings) == (honest, {Finding.OTHER_COUNCIL})


def test_a_change_of_keys_does_not_hide_the_council_from_someone_who_joined_without_it():
    hidden = replace(next_version(SECOND, WIDER, NEW, replaced(SECOND.company, KEY, NEW)), countersigned=None)
    assert merge(hidden, SECOND).bundle.countersigned == SECOND.countersigned


def test_a_bare_version_under_a_later_key_is_of_the_same_company():
    bare = ProfileBundle.of(MOVED.latest)
    assert merge(bare, EVERYTHING).bundle == merge(EVERYTHING, bare).bundle == EVERYTHING
    assert merge(EVERYTHING, ProfileBundle.of(signed(key=OTHER_KEY))).findings == {Finding.OTHER_COMPANY}
