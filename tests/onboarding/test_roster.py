"""`kovacs company roster`."""

import shutil

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.model.roster import MAX_PEOPLE
from kovacs_core.onboarding.company_keys import KEY, LATEST_ROSTER, _read_key
from kovacs_core.onboarding.roster_rows import Row, positions_in
from kovacs_core.onboarding.roster_signing import sign_roster
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError, StateError
from kovacs_core.protocol.roster import MAX_SERIAL, SignedRoster
from tests.support.desk import Office, command
from tests.support.joining import SETTINGS
from tests.support.roster import positions, roster_file


def rows(*lines):
    return [Row(str(number), *line.split(",")) for number, line in enumerate(lines, 2)]


def people(team):
    return positions({"alice": (team, "")})


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path)
    office.sign(SETTINGS)
    office.keys = tmp_path / "operator/signing"
    return office


def sign(office, team, out="staff.roster", after=None):
    """Returns the serial."""
    signed = sign_roster(people(team), office.keys, office.folder / out, after and office.folder / after).signed
    (office.folder / out).write_bytes(signed.file())
    return signed.head.serial


def from_table(office, content, *options):
    (table := office.folder / "staff.csv").write_bytes(content)
    out = office.folder / "staff.roster"
    return command(office.folder / "operator", "company", "roster", table, "--out", out, "--json", *options).json


def test_an_export_is_read_as_people_save_it_and_nobody_is_taken_for_a_total(office):
    text = """Personalliste\r\n\r\nNr;E-Mail;Abteilung;Führungskraft\r
1; Jörg@Example.org ;Qualität;Carol <carol@example.org>\r
2;carol@example.org;Summe;\r
;;;\r
3;alice@example.org;qualität;carol@example.org\r
4;bob@example.org;Qualität;\r
"""
    mapped = ("--map", "id=E-Mail", "--map", "team=Abteilung", "--map", "manager=Führungskraft")
    result = from_table(office, text.encode("utf-16"), *mapped)
    assert result["warnings"] == ["Line 7: the team 'qualität' counts as 'Qualität'."]
    assert (result["serial"], result["people"], result["teams"], result["awaits_council"]) == (1, 4, 2, False)
    expected = {"alice": ("Qualität", "carol"), "bob": ("Qualität", ""), "carol": ("Summe", "")}
    file = office.folder / "staff.roster"
    assert list(SignedRoster.from_file(file.read_bytes()).positions) == positions(
        expected | {"jörg": ("Qualität", "carol")}
    )
    assert system.is_private(file)


def test_a_row_that_cannot_be_read_stops_it_and_the_profile_is_not_overwritten(office):
    with pytest.raises(InvalidInputError, match=r"Nothing was signed.*Line 3"):
        from_table(office, b"id,team,manager\na@x,A,\nb@x,Sales, North,a@x\nc@x,A,\nd@x,A,\n")
    assert not (office.keys / LATEST_ROSTER).exists()
    with pytest.raises(InvalidInputError, match="holds something else"):
        command(office.folder / "operator", "company", "roster", office.folder / "staff.csv", "--out", office.file)


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        (["a@x,A,", "A@x,B,"], "Line 3: a@x is in the team 'B', and in 'A' in line 2"),
        (["a@x,A,b@x", "b@x,A,", "a@x,A,"], "Line 4: a@x has the manager '', and 'b@x' in line 2"),
        (["a@x,A,Carol Smith"], "Line 2: the manager 'Carol Smith' is not an id"),
        (["a@x,A,", "b@x,A,Carol"], "Line 3: the manager 'carol' is no address"),
        (["a@x,A,b@x; c@x"], "Line 2: the manager .* is not an id"),
        (["a@x,A,", " ,A,a@x"], "Line 3: the id is empty"),
        (["Alice Adams,A,"], "Line 2: 'Alice Adams' is not an id"),
        (["a@x,A\x1b[2J,"], "Line 2: a team's name"),
        ([f"{number} x,A," for number in range(25)], r"Line 11: [^:]*There are 15 more like these\.$"),
        ([], "no people"),
    ],
)
def test_a_doubt_about_who_may_ask_is_an_error_with_its_line(lines, error):
    with pytest.raises(InvalidInputError, match=error):
        positions_in(rows(*lines))


@pytest.mark.parametrize(
    ("lines", "warning", "expected"),
    [
        (["a@x,A,", "A@X\u200b, A,"], "Line 3 repeats line 2", {"a@x": ("A", "")}),
        (["a@x,A,a@x"], "Line 2: a@x is their own manager", {"a@x": ("A", "")}),
        (["a@x,A,mailto:z@x"], "Line 2: the manager z@x is not in the table", {"a@x": ("A", "z@x")}),
        (["a@x,A,b@x", "b@x,,a@x"], "Line 2: a@x and b@x manage each other", {"a@x": ("A", "b@x"), "b@x": ("", "a@x")}),
        (["a@x,,"], "Nobody has a team", {"a@x": ("", "")}),
        (["a@x,Sales,", "b@x,Slaes,"], "Line 3: the team 'Slaes' is spelt almost like 'Sales' in line 2", None),
        (["a@x,R&D 1,", "b@x,R & D-1,"], "Line 3: the team 'R & D-1' is spelt almost like", None),
        (["4711,A,"], "Line 2: 4711 is no address", None),
    ],
)
def test_what_may_be_a_slip_is_a_warning_with_its_line(lines, warning, expected):
    found, (said,) = positions_in(rows(*lines))
    assert said.startswith(warning)
    assert found == positions(expected) if expected else len(found) == len(lines)


def test_teams_that_differ_on_purpose_get_no_warning():
    teams = ("Sales A", "Sales B", "Sales 1", "Sales 12", "Sales North", "Sales South", "IT", "HR", "+", "-")
    assert positions_in(rows(*(f"p{number}@x,{team}," for number, team in enumerate(teams))))[1] == []


def test_one_person_too_many_is_refused_and_a_far_longer_table_is_not_read_to_its_end(office):
    with pytest.raises(InvalidInputError, match="more than 40,000 rows"):
        from_table(office, b"id,team,manager\n" + b"a@x,A,\n" * (2 * MAX_PEOPLE + 1))
    with pytest.raises(LimitError, match="more than 20,000 people"):
        positions_in(rows(*(f"p{number}@x,A," for number in range(MAX_PEOPLE + 1))))


def test_serials_grow_whatever_the_file_is_called_and_an_unchanged_export_keeps_its_own(office):
    assert [sign(office, "A"), sign(office, "B", "other"), sign(office, "B", "third"), sign(office, "A")] == [
        1,
        2,
        2,
        3,
    ]


def test_after_a_restore_of_the_keys_folder_the_last_file_keeps_a_serial_from_being_used_twice(office):
    sign(office, "A")
    old = (office.keys / LATEST_ROSTER).read_bytes()
    assert sign(office, "B") == 2
    (office.keys / LATEST_ROSTER).write_bytes(old)
    assert sign(office, "C") == 3
    (office.keys / LATEST_ROSTER).write_bytes(old[:200])
    with pytest.raises(StateError, match="--after"):
        sign(office, "D", "new")
    assert sign(office, "D", "new", after="staff.roster") == 4


def test_of_two_rosters_with_one_serial_signing_again_makes_a_later_one(office):
    sign(office, "A", "first")
    (office.keys / LATEST_ROSTER).unlink()
    assert sign(office, "B", "second") == 1
    assert sign(office, "B", "second", after="first") == 2


def test_a_new_key_signs_again_goes_on_counting_and_leaves_a_thiefs_serial_behind(office):
    sign(office, "A")
    stolen = roster_file({"mallory": ("A", "")}, MAX_SERIAL, by=_read_key(office.keys / KEY), council=None)
    (office.folder / "staff.roster").write_bytes(stolen)
    with pytest.raises(StateError, match="--replace-key"):
        sign(office, "A")
    office.sign(SETTINGS, "--replace-key")
    assert sign(office, "A") == 2


def test_replacing_the_key_says_that_the_roster_must_be_signed_again(office):
    sign(office, "A")
    assert "kovacs company roster" in office.sign(SETTINGS, "--replace-key").err


def test_it_needs_the_key_that_signs_the_profile(office):
    (office.folder / "staff.roster").write_bytes(roster_file({"mallory": ("A", "")}))
    with pytest.raises(KovacsError, match="another key"):
        sign(office, "A")
    shutil.rmtree(office.keys)
    with pytest.raises(KovacsError, match="kovacs company sign"):
        sign(office, "A", "new")
    assert not office.keys.exists()
