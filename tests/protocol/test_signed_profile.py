import contextlib
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError
from kovacs_core.profile.joined import read_bundle
from kovacs_core.proto import company_pb2 as pb
from kovacs_core.protocol.signed_profile import MAX_SETTINGS_BYTES, SignedProfile
from tests.support.joining import OTHER_KEY, SETTINGS, WIDER, signed

FIRST = signed()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_it_survives_a_mail_and_an_editor(encoding):
    text = f"Dear all,\n\n{textwrap.indent(FIRST.text(), '> ')}\n\nRegards".replace("\n", "\r\n")
    assert read_bundle(text.encode(encoding)).latest == FIRST


@given(st.integers(0, len(FIRST.raw) - 1), st.integers(1, 255))
def test_no_changed_byte_is_accepted(position, change):
    raw = bytearray(FIRST.raw)
    raw[position] ^= change
    with pytest.raises(KovacsError):
        SignedProfile.from_bytes(bytes(raw))


@given(st.binary(max_size=300))
def test_garbage_gives_only_our_errors(raw):
    for read in (SignedProfile.from_bytes, read_bundle):
        with contextlib.suppress(KovacsError):
            assert read(raw) is None


def test_another_key_cannot_claim_the_signature_and_a_newer_format_says_so():
    message = pb.SignedProfile.FromString(FIRST.raw)
    message.key = signed(key=OTHER_KEY).key
    with pytest.raises(InvalidInputError, match="changed after it was signed"):
        SignedProfile.from_bytes(message.SerializeToString())
    with pytest.raises(InvalidInputError, match="Update Kovacs"):
        SignedProfile.from_bytes(pb.SignedProfile(version=2).SerializeToString())


def test_an_oversized_one_is_refused():
    with pytest.raises(LimitError, match="too large"):
        signed(SETTINGS + "#" * MAX_SETTINGS_BYTES)
    with pytest.raises(LimitError, match="too large"):
        read_bundle(FIRST.text().encode() + b" " * (2 << 20))


def test_a_fork_shows_however_many_versions_lie_between():
    second, special = signed(WIDER, FIRST), signed(SETTINGS + "# For Alice", FIRST)
    fifth = signed(after=signed(after=signed(after=second)))
    assert (fifth.serial, fifth.follows(FIRST), FIRST.follows(fifth)) == (5, True, False)
    assert not any(one.forks_from(other) for one in (FIRST, second, fifth) for other in (FIRST, second, fifth))
    assert all(special.forks_from(other) and other.forks_from(special) for other in (second, fifth))
