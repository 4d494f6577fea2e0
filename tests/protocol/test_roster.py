"""The roster's format."""

import hashlib
import random
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.model.roster import MAX_PEOPLE, Position
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError, NotFoundError
from kovacs_core.proto import roster_pb2 as pb
from kovacs_core.protocol import armour, roster_table
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.roster import LABEL, MAX_FILE_BYTES, Head, SignedRoster, is_roster_file
from tests.support.council import COUNCIL_KEY, NOW_MS
from tests.support.joining import KEY, signed
from tests.support.roster import positions, signed_roster

GOLDEN = (Path(__file__).parents[1] / "golden/roster-v1.roster").read_bytes()
PEOPLE = {"alice": ("Sales", "carol"), "carol": ("Sales", ""), "dana": ("", "jörg")}
PEOPLE |= {"jörg": ("Qualitätsprüfung", "carol")}


def test_the_golden_roster_opens_and_is_written_back_unchanged():
    roster = SignedRoster.from_file(GOLDEN)
    assert (roster.head.serial, roster.head.key, roster.head.council_key) == (7, *map(public_of, (KEY, COUNCIL_KEY)))
    assert list(roster.positions) == positions(PEOPLE)
    assert roster.file() == GOLDEN
    assert Head.sign(KEY, 7, roster.table, NOW_MS).countersigned(COUNCIL_KEY, 0, NOW_MS) == roster.head
    assert roster.head.bare() == Head.sign(KEY, 7, roster.table, NOW_MS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_it_survives_a_mail(encoding):
    content = "".join(f"> {line}\r\n" for line in GOLDEN.decode().splitlines()).encode(encoding)
    assert is_roster_file(content)
    assert SignedRoster.from_file(content) == SignedRoster.from_file(GOLDEN)


def test_no_bit_can_be_changed_without_being_noticed_or_losing_the_countersignature():
    (raw,), true = armour.blocks(GOLDEN.decode(), LABEL), SignedRoster.from_file(GOLDEN)
    for index in range(len(raw)):
        changed = bytearray(raw)
        changed[index] ^= 1 << index % 8
        try:
            read = SignedRoster.from_file(armour.block(bytes(changed), LABEL).encode())
        except KovacsError:
            continue
        assert (read.head, read.table) == (true.head.bare(), true.table)


def test_a_countersignature_fits_only_its_own_roster():
    one, other = (pb.RosterHead.FromString(signed_roster(PEOPLE, serial).head.raw) for serial in (1, 2))
    other.countersignature.CopyFrom(one.countersignature)
    with pytest.raises(InvalidInputError, match="damaged"):
        Head.from_bytes(other.SerializeToString())


def test_a_newer_format_two_rosters_and_a_profile_beside_it_are_named():
    with pytest.raises(InvalidInputError, match="newer format 2"):
        Head.from_bytes(pb.RosterHead(version=2).SerializeToString())
    for content, error in (
        (GOLDEN * 2, "holds 2 rosters"),
        (GOLDEN + signed().text().encode(), "a profile and a roster"),
        (signed().text().encode(), "no signed roster"),
        (GOLDEN[:-60], "damaged"),
        (GOLDEN + b" " * MAX_FILE_BYTES, "too large"),
    ):
        with pytest.raises(KovacsError, match=error):
            SignedRoster.from_file(content)


@pytest.mark.parametrize(
    "text",
    [
        "a@x\tT\t\na@x\tU\t\n",
        "b@x\tT\t\na@x\tT\t\n",
        "A@x\tT\t\n",
        "a@x\tT\tB@x\n",
        "a@x\tT\ta@x\n",
        "a@x\tT\t\nb@x\tt\t\n",
        "a@x\tT\u202e\t\n",
        "a@x\t\x1b[2J\t\n",
        "a@x\t T\t\n",
        f"a@x\t{'T' * 101}\t\n",
        "a@x\tT\n",
        "a@x\tT\t\t\n",
        "a@x\tT\t",
        "\tT\t\n",
    ],
)
def test_a_table_that_the_company_has_signed_must_still_be_unambiguous(text):
    table = zlib.compress(text.encode())
    with pytest.raises(InvalidInputError, match="damaged"):
        SignedRoster.of(Head.sign(KEY, 1, table, NOW_MS), table)


def test_too_many_people_and_a_table_that_inflates_are_refused():
    for text in (bytes(roster_table.MAX_TEXT_BYTES * 10), b"a@x\t\t\n" * (MAX_PEOPLE + 1)):
        with pytest.raises(LimitError, match="too large"):
            roster_table.checked(zlib.compress(text))
    with pytest.raises(LimitError, match="20,000 people"):
        roster_table.pack(Position(f"{number}@x", "", "") for number in range(MAX_PEOPLE + 1))


def test_twenty_thousand_people_with_random_ids_fit_a_file_in_utf_16():
    ids = [f"{hashlib.sha256(b'%d' % number).hexdigest()[:32]}@example.org" for number in range(MAX_PEOPLE)]
    choose = random.Random(0)
    people = [Position(each, f"Team {(team := choose.randrange(2000))}", ids[team]) for each in ids[2000:]]
    roster = SignedRoster.sign(KEY, 1, [*people, *(Position(each, "Leads", "") for each in ids[:2000])], NOW_MS)
    assert len(roster.file().replace(b"\n", b"\r\n").decode().encode("utf-16")) < MAX_FILE_BYTES


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary(max_size=200), st.text("ab@\t\nAä \u200b", max_size=30))
def test_whatever_comes_is_read_whole_or_refused(raw, text):
    for read in (Head.from_bytes, SignedRoster.from_file, roster_table.checked):
        with pytest.raises(KovacsError):
            read(raw)
    try:
        people = roster_table.checked(zlib.compress(text.encode()))
    except KovacsError:
        return
    assert zlib.decompress(roster_table.pack(people)).decode() == text


def test_a_team_is_found_however_it_is_typed_and_a_slip_gets_a_hint():
    roster = signed_roster(PEOPLE | {"bob": ("Sales North", "")}).roster
    assert [roster.team_named(each) for each in (" sales  NORTH", "QUALITA\u0308TSPRÜFUNG")] == [
        "Sales North",
        "Qualitätsprüfung",
    ]
    for typed, hint in (("slaes", "Did you mean 'Sales'"), ("", "company teams")):
        with pytest.raises(NotFoundError, match=hint):
            roster.team_named(typed)
