"""What a page shows of a table before it is connected, and the questions that it asks."""

from datetime import date

import pytest

from kovacs_core.plugin.connection import AmbiguousError
from kovacs_table.options import TableOptions
from kovacs_table.outline import outline_of
from tests.support.datasets import ALICE
from tests.support.tables import HOURS, columns, ods, read, xlsx

MONDAY = date(2026, 3, 2)
GERMAN = [
    ["Stundenzettel"],
    ["Name:", "Alice", "Abteilung:", "IT", "Monat:", "März"],
    ["Datum:", "01.04.2026"],
    [],
    ["Tag", "Datum", "Lohn", "Arbeitszeit"],
    *(["Mo", f"0{day}.03.2026", "20", "7,5"] for day in range(1, 9)),
    ["Summe", "", "160", "60"],
]
TEAM = "day;hours;Mitarbeiter\n2026-03-02;1;Adams, Alice\n2026-03-02;2;Becker, Bob\n"


def outline(content, wanted=HOURS, **options):
    raw = content.encode() if isinstance(content, str) else content
    return outline_of(raw, TableOptions(**options), columns(wanted))


def answers(question):
    return {each.value: each.label for each in question.answers}


@pytest.mark.parametrize(
    "content", ["\n".join(map(";".join, GERMAN)), xlsx(S=GERMAN), ods(GERMAN)], ids=["csv", "xlsx", "ods"]
)
@pytest.mark.parametrize("wanted", [HOURS, "day:date=Datum hours:number", "a:text"])
def test_the_headings_are_found_below_titles(content, wanted):
    found = outline(content, wanted)
    assert [each.heading for each in found.offered] == GERMAN[4]
    assert found.offered[1].cells == tuple(f"0{day}.03.2026" for day in range(1, 6))
    assert found.guesses == ({} if wanted == "a:text" else {"day": "Datum", "hours": "Arbeitszeit"})


def test_unheard_of_headings_are_found_too():
    found = outline("Raport;Alicja;Dział;IT\nNr;14\nKiedy;Ile;Co\n2026-03-02;7,5;a\n2026-03-03;8;b\n")
    assert ([each.heading for each in found.offered], found.guesses) == (["Kiedy", "Ile", "Co"], {"day": "Kiedy"})


def test_a_line_is_no_heading_just_because_a_wrong_separator_leaves_it_whole():
    found = outline("March\nAlice;02.03.2026;8\nAlice;03.03.2026;7,5\n")
    assert [each.heading for each in found.offered] == ["#1/3", "#2/3", "#3/3"]
    assert [(each.heading, each.cells) for each in outline("Stunden\n7,5\n8\n").offered] == [("Stunden", ("7,5", "8"))]


def test_each_offered_heading_reads_its_own_column():
    book = xlsx(S=[[None, "Time", "time", "Room#1", "#3", "Two\nlines", None, "Nr."], [*range(8)]])
    offered = outline(book, "a:text").offered
    assert [each.heading for each in offered] == ["Time#1", "time#2", "Room 1", "3", "Two lines", "Nr."]
    for each in offered:
        assert read(book, f"a:text={each.heading.replace(' ', '_')}")[0] == list(each.cells)


@pytest.mark.parametrize(
    ("content", "headings"),
    [
        (xlsx(S=[["March"], [None, MONDAY, "a", (7.5, "0.00")]]), ["#2/4", "#3/4", "#4/4"]),
        ("02.03.2026;a;7,50\n03.03.2026;b;8,00\nAlice;Adams;\n", ["#1/3", "#2/3", "#3/3"]),
    ],
    ids=["xlsx", "csv"],
)
def test_a_table_without_headings_offers_its_columns_by_number(content, headings):
    found = outline(content)
    assert [each.heading for each in found.offered] == headings
    assert found.offered[2].cells[0].replace(",", ".") == "7.50"
    assert found.guesses == {"day": headings[0], "hours": headings[2]}
    assert read(content, "day:date={day} hours:number={hours}".format(**found.guesses))[0][0] == "2026-03-02,7.5"


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        ("Datum;Stunden (h);Dauer\n02.03.2026;8;9", "Stunden (h)"),
        ("Start date,Duration\n2026-03-02,01:00:00", "Duration"),
        ("Datum;Lohn\n02.03.2026;20", None),
        ("Datum;Stundenlohn\n02.03.2026;20", None),
        ("Datum;Kommen\n02.03.2026;8:00", None),
        ("Datum;Dauer (min)\n02.03.2026;20", None),
        ("Date,Time Spent\n2026-03-02,3600", None),
        ("Datum;Stunden;Stunden\n02.03.2026;8;9", None),
        ("02.03.2026;7,5;20", None),
        ("02.03.2026;225", None),
    ],
)
def test_no_guess_is_better_than_a_wrong_one(content, hours):
    assert outline(content).guesses.get("hours") == hours


def test_neither_a_birthday_nor_a_hidden_column_is_guessed():
    def hide(sheet):
        sheet.column_dimensions["B"].hidden = sheet.row_dimensions[3].hidden = True

    found = outline(xlsx(hide, S=[["Geburtsdatum", "Hours"], [MONDAY, 8], [MONDAY, 9]]))
    assert (found.offered[1].cells, list(answers(found.choices[0]))) == (("8",), ["skip", "read"])
    assert (found.guesses, found.offered[1].label) == ({}, "Hours (hidden)")


def test_a_chosen_heading_or_sheet_steers_the_outline():
    book = xlsx(Cover=[["Report"]], Plan=[["Day", "Hours"], [MONDAY, 8]], Done=[["Wann", "Wieviel"], [MONDAY, 7]])
    assert outline(book).guesses == {"day": "Day", "hours": "Hours"}
    assert outline(book, "day:date hours:number=wieviel").guesses == {"day": "Wann", "hours": "Wieviel"}
    assert outline(book, sheet="done").offered[0].heading == "Wann"
    assert list(answers(outline(book, sheet="gone").choices[0])) == ["Cover", "Plan", "Done", "*"]


def test_a_teams_table_offers_its_columns_and_then_its_names():
    (column,) = outline(TEAM).choices
    assert (column.field, list(answers(column))) == ("owner_column", ["hours", "Mitarbeiter", "none"])
    name = outline(TEAM + ";3;Summe\n", owner_column="mitarbeiter").choices[1]
    assert (name.field, list(answers(name))) == ("owner", ["Adams, Alice", "Becker, Bob"])


QUESTIONS = [
    ("dates", "03/04/2026;1", {"dmy": "3 April 2026", "mdy": "4 March 2026"}),
    ("dates", "26/12/01;1\n26/12/02;1", {"dmy": "26 December 2001", "ymd": "1 December 2026"}),
    (
        "dates",
        "13/04/2026;1\n04/14/2026;1",
        {"dmy": "'13/04/2026' is 13 April 2026", "mdy": "'04/14/2026' is 14 April 2026"},
    ),
    ("language", "03/lis/26;1", {"pl": "3 November 2026", "hr": "3 October 2026"}),
    ("decimal", "2026-03-02;1.234", {"point": "1.234, which is about 1", "comma": "1234, a whole number"}),
    ("durations", "2026-03-02;7:30", {"hours": "7.5 hours", "minutes": "450 minutes", "seconds": "27000 seconds"}),
]


@pytest.mark.parametrize(("option", "rows", "labels"), QUESTIONS)
def test_an_ambiguous_cell_is_a_question_whose_answers_show_their_outcome(option, rows, labels):
    with pytest.raises(AmbiguousError, match=f"line .*--set {option}=") as error:
        read(content := f"day;hours\n{rows}\n")
    assert (error.value.question.field, answers(error.value.question)) == (option, labels)
    assert len({read(content, **{option: value})[0][0] for value in labels}) == len(labels)


def question(content, wanted=HOURS, **options):
    with pytest.raises(AmbiguousError) as error:
        read(content, wanted, **options)
    return error.value.question.field, answers(error.value.question)


def test_so_is_the_encoding_the_sheet_and_a_heading_that_comes_twice():
    field, labels = question("day;task\n2026-03-04;Łódź\n".encode("cp1250"), "task:text")
    assert (field, labels["cp1250"]) == ("encoding", "Łódź")
    rows = [["day", "hours"], ["03/04/2026", 8]]
    assert question(xlsx(A=rows, B=rows)) == ("sheet", {"A": "A", "B": "B", "*": "All that have these columns"})
    assert question(xlsx(A=rows, B=rows), sheet="*")[0] == "dates"
    assert question("day;hours;Hours\n2026-03-02;8;9\n") == (
        "map.hours",
        {"hours#1": "hours#1: 8", "Hours#2": "Hours#2: 9"},
    )


@pytest.mark.parametrize("heading", ["Mitarbeiter", "Name", "Employee name"])
def test_a_teams_table_with_names_asks_for_the_column_and_then_for_the_name(heading):
    team = TEAM.replace("Mitarbeiter", heading)
    labels = {heading: f"{heading}: Adams, Alice, Becker, Bob", "none": "None: all rows are mine"}
    assert question(team) == ("owner_column", labels)
    assert question(team, owner_column=heading) == ("owner", {each: each for each in ("Adams, Alice", "Becker, Bob")})
    rows, (note,) = read(team, owner_column=heading, owner="Adams, Alice")
    assert rows == ["2026-03-02,1"]
    assert note.endswith("1 of 2, in line 3.")
    assert len(read(team, owner_column="none")[0]) == 2


def test_other_names_beside_ones_own_address_are_no_team():
    assert len(read(f"day;hours;Author;Assignee\n2026-03-02;1;Bob;{ALICE}\n2026-03-02;2;Eve;{ALICE}\n")[0]) == 2
