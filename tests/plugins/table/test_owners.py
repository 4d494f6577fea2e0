"""A colleague's rows do not leave unnoticed, and a table of one's own raises no question."""

import pytest

from kovacs_core.client import InvalidInputError
from tests.support.datasets import ALICE
from tests.support.tables import read

BLOCK = "day;hours\n02.03.2026;8\n"


@pytest.mark.parametrize(
    "heading",
    ["Name, Vorname", "Name (bevorzugt)", "Vor- und Nachname", "First name", "Mitarbeiter-ID", "Arbeitnehmer"],
)
def test_names_are_noticed_under_the_headings_of_personnel_systems(heading):
    with pytest.raises(InvalidInputError, match="several people's names"):
        read(f"{heading};day;hours\nAlice Adams;02.03.2026;8\nBob Becker;02.03.2026;7\n")


@pytest.mark.parametrize(("first", "second"), [("Bob", "Eve"), ("bob@example.org", "bob@example.org")])
def test_rows_that_one_has_approved_are_not_ones_own(first, second):
    with pytest.raises(InvalidInputError, match="The column 'Employee' has"):
        read(f"Employee;day;hours;Approved by\n{first};02.03.2026;8;{ALICE}\n{second};02.03.2026;7;{ALICE}\n")


@pytest.mark.parametrize("title", ["Mitarbeiter:;{}", "Employee: {}", "Name;{}"])
def test_a_report_with_a_block_for_each_person_is_refused(title):
    content = "\n".join(f"{title.format(name)}\n{BLOCK}" for name in ("Alice", "Bob"))
    with pytest.raises(InvalidInputError, match="below line 5 seem to be those of 'Bob'"):
        read(content)
    assert len(read(content, owner_column="none")[0]) == len(read(content.replace("Bob", "Alice"))[0]) == 2


def test_a_supervisor_or_a_signature_begins_no_block():
    content = f"Name:;Alice\nName:;Carl\n{BLOCK}Name:;______\n{BLOCK}Name:;Bob\n"
    assert read(content)[0] == ["2026-03-02,8"] * 2


def test_nor_does_a_name_in_a_row():
    content = "day;hours;note\n02.03.2026;8;User: Bob\n03.03.2026;8;User: Eve\n04.03.2026;1;x\n"
    assert len(read(content)[0]) == len(read(content, "note:text")[0]) == 3


def test_a_namesake_is_told():
    team = "Vorname;Nachname;day;hours\nAlice;Adams;02.03.2026;8\nBob;Becker;02.03.2026;7\n"
    options = {"owner_column": "Nachname", "owner": "Adams"}
    assert len(read(team, **options)[1]) == 1
    assert "differ in the column 'Vorname'" in read(team.replace("Becker", "Adams"), **options)[1][0]
