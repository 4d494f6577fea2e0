import pytest

from kovacs_core.model.names import WHICH_NAME, Named, Names
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import code_of

NAMES = Names(
    people=(
        Named("bob@example.org", "Bob Becker"),
        Named("bob@example.org", "Robert Becker"),
        Named("eve@example.org"),
        Named("mallory@example.org", "boss@example.org"),
        Named("strauss@example.org", "Ida"),
        Named("strauß@example.org", "Ida"),
    ),
    data=(Named("hours", "Working hours"), Named("sick", "Notes"), Named("notes"), Named("Plan.txt")),
    tools=("Excel", "excel", "R", "Power BI", "power bi", "Power Query"),
)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (" bob\u00a0 BECKER", "bob@example.org"),
        ("Becker, Robert", "bob@example.org"),
        ("Bob Becker (bob@example.org)", "bob@example.org"),
        ("Bob Becker <eve@example.org>", "eve@example.org"),
        ("bob", "bob@example.org"),
        ("Eve", "eve@example.org"),
        ("Strauß@example.org\u200b", "strauß@example.org"),
        ("STRAUSS@example.org", "strauss@example.org"),
        ("boss@example.org", "boss@example.org"),
        ("*@example.org", "*@example.org"),
        ("nobody", "nobody"),
        ("", ""),
    ],
)
def test_a_person_is_found_by_what_pages_show_but_no_name_poses_as_an_address(typed, meant):
    assert NAMES.person(typed) == meant


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("working  Hours ", "hours"),
        ("Notes (sick)", "sick"),
        ("notes", "notes"),
        ("plan.TXT", "Plan.txt"),
        ("health/*", "health/*"),
        ("", ""),
    ],
)
def test_data_are_found_by_name_or_title(typed, meant):
    assert NAMES.datum(typed) == meant


@pytest.mark.parametrize(
    ("find", "typed", "choices"),
    [
        (NAMES.person, "Ida", "Ida (strauss@example.org), Ida (strauß@example.org)"),
        (NAMES.person, "strauss", "Ida (strauss@example.org), Ida (strauß@example.org)"),
        (NAMES.tool, "power", "power bi, Power Query"),
        (NAMES.datum, "Notes", "Notes (sick), notes"),
    ],
)
def test_a_name_that_fits_several_is_a_question(find, typed, choices):
    with pytest.raises(InvalidInputError) as question:
        find(typed)
    assert f"It fits {choices}." in str(question.value)
    assert code_of(question.value) == WHICH_NAME


def test_a_tool_is_found_in_every_spelling():
    assert NAMES.tools_called("EXCEL") == ["Excel", "excel"]
    assert [NAMES.tool(typed) for typed in ("EXCEL", "query", "none", "")] == ["EXCEL", "Power Query", "none", ""]
