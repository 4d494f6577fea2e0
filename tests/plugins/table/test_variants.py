"""Every ordinary variant of a table gives the clean file's rows. What is ambiguous is an error."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.client import ColumnType, Connected, InvalidInputError, LimitError
from kovacs_core.plugin.connection import Column, Reading
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.testing import ConnectionConformance
from kovacs_table import grids
from kovacs_table.connection import TableConnection
from kovacs_table.options import TableOptions
from tests.fuzz.tables import tables
from tests.support.datasets import ALICE, dataset, gathered, served
from tests.support.tables import ods, xlsx

WORK = dataset("day", day="date", hours="number", task="text")
CLEAN = "day,hours,task\n2026-03-04,7.5,Köln\n2026-03-25,1234.25,Büro\n"
GERMAN = "Day;Hours;Task;Note\r\n04.03.2026;7,50;Köln;Arzt\r\n25.03.2026;1.234,25;Büro;\r\n"
CELLS = [["Day", "Hours", "Task", "Note"], [date(2026, 3, 4), 7.5, "Köln", "x"], [date(2026, 3, 25), 1234.25, "Büro"]]


@pytest.fixture
def read(tmp_path):
    def read(content, declared=WORK, how=served, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return how(declared, "table", tmp_path / "t", **options)

    return read


VARIANTS = {
    **{
        name: GERMAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    "a separator after each row": CLEAN.replace("n\n", "n,\n").replace("o\n", "o,\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars and carriage returns": CLEAN.replace(",", "|").replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , ").upper().replace("KÖLN", "Ko\u0308ln").replace("BÜRO", "Büro"),
    "quotes": '"day","hours","task"\n"2026-03-04","7,5","Köln"\n"2026-03-25","1 234,25",="Büro"',
    "titles": 'sep=;\n"Hours of March\n;;;\nExported;today\n\n' + GERMAN,
    "empty rows and columns": "\n".join(f";{line};;\n;;;;" for line in GERMAN.splitlines()),
    "a total and a footer": GERMAN + "Summe;1.241,75;;\n;1.241,75;;\nPrinted by the time clock on 01.04.2026\n",
    "headings on each page": CLEAN.replace("Köln\n", "Köln\nday,hours,task\n"),
    "other order": 'Note,TASK:,Hours,"D\nay"\n"a\nb",Büro,"1,234.25",3/25/2026\n,Köln,7.5,3/4/2026\n',
    "xlsx": xlsx(
        Cover=[["Report"]], Empty=[], Data=[["March"], [], *([None, *row] for row in CELLS), [None, "Total", 9]]
    ),
    "xlsx with text cells": xlsx(Data=[line.split(";") for line in GERMAN.splitlines()]),
    "ods": ods([["March"], *CELLS]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_rows(read, name):
    assert read(VARIANTS[name]) == CLEAN


SPELLINGS = (
    "%Y/%m/%d|%Y%m%d|%d.%m.%y|%d/%m/%Y|%m/%d/%y|%d-%m-%Y|%d %b %Y|%B %d, %Y|%d/%b/%y %I:%M %p|%a, %d %b %Y %H:%M"
)


@given(st.lists(st.dates(date(1971, 1, 1), date(2068, 1, 1)), max_size=4), st.sampled_from(SPELLINGS.split("|")))
def test_dates_in_any_one_spelling_are_read(days, spelling):
    days = [*days, date(2026, 3, 25)]
    content = "\n".join(["day;x", *(f"{day:{spelling}};" for day in days)]).encode()
    reading = Reading(ALICE, "", [Column("day", ColumnType.DATE, "day")])
    assert [day for (day,) in TableConnection(TableOptions()).rows_in(content, reading)] == days


@given(st.lists(st.sampled_from([*'\n;,\t" .-/:0139xä@', "day", "hours", "task", "2026-03-04", "Mar"])).map("".join))
def test_no_text_breaks_the_reader(body):
    for start in ("", "day;hours;task\n"):
        for encoding in ("utf-8", "cp1252"):
            assert tables((start + body).encode(encoding)) is None


@pytest.mark.parametrize(
    ("kind", "cell", "options", "value"),
    [
        ("date", "03/04/2026", {"dates": "DMY"}, "2026-04-03"),
        ("date", "03/04/2026", {"dates": "mdy"}, "2026-03-04"),
        ("date", "03/03/2026", {}, "2026-03-03"),
        ("date", "Mittwoch, 4. März 2026", {}, "2026-03-04"),
        ("date", "46085", {}, "2026-03-04"),
        ("time", "04.07.2026 9:05", {"timezone": "europe/berlin"}, "2026-07-04T09:05:00+02:00"),
        ("time", "02/Mar/26 12:30 AM", {"timezone": "UTC"}, "2026-03-02T00:30:00+00:00"),
        ("time", "2026-03-02T09:00:00.250-0530", {}, "2026-03-02T09:00:00-05:30"),
        ("time", "Mar 2, 2026, 1:00 PM GMT+1", {}, "2026-03-02T13:00:00+01:00"),
        ("time", "1772442000", {}, "2026-03-02T09:00:00+00:00"),
        ("number", "1.234", {"decimal": "comma"}, "1234"),
        ("number", "1.234", {"decimal": "."}, "1.234"),
        ("number", "0,125", {}, "0.125"),
        ("number", "1'234'567.50", {}, "1234567.5"),
        ("number", "\u22128,0", {}, "-8"),
        ("number", "2,5-", {}, "-2.5"),
        ("number", "1.5E+3", {}, "1500"),
        ("number", "n/a", {}, '""'),
        ("number", "7:20", {"durations": "hours"}, "7.333333"),
        ("boolean", "WAHR", {}, "true"),
        ("boolean", "0", {}, "false"),
        ("text", "007", {}, "007"),
    ],
)
def test_a_cell_gets_its_one_spelling(read, kind, cell, options, value):
    assert read(f"a;b\n{cell};x\n", dataset(a=kind), **options) == f"a\n{value}\n"


def test_a_workbooks_own_types_are_read(read):
    rows = [
        list("abcd"),
        [datetime.fromisoformat("2026-03-02T09:00"), time(7, 30), True, 7],
        [date(2026, 3, 3), timedelta(hours=26), 0, 0.1],
    ]
    shown = read(xlsx(S=rows), dataset(a="time", b="number", c="boolean", d="text"), durations="hours", timezone="UTC")
    assert shown == "a,b,c,d\n2026-03-02T09:00:00+00:00,7.5,true,7\n2026-03-03T00:00:00+00:00,26,false,0.1\n"


def test_a_lone_column_is_not_split_at_its_decimal_comma(read):
    assert read("hours\n7,5\n8\n", dataset(hours="number")) == "hours\n7.5\n8\n"


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("day;hours;task\n03/04/2026;1;a\n", "'03/04/2026' in line 2, .* ambiguous.*dates=dmy or --set dates=mdy"),
        ("day;hours;task\n13/04/2026;1;a\n04/13/2026;1;a\n", "line 3.*another way"),
        ("day;hours;task\n2026-02-30;1;a\n", "is no date"),
        ("day;hours;task\nMarch 2026;1;a\n", "is no date"),
        ("day;hours;task\n2026-03-04;1.234;a\n", "ambiguous.*decimal=point or --set decimal=comma"),
        ("day;hours;task\n2026-03-04;7:30;a\n", "durations=hours"),
        ("day;hours;task\n2026-03-04;#REF!;a\n", "is no number"),
        ("Datum;hours;task\n", "--map day=HEADING.*'Datum'"),
        ("day;hours;task;Hours\n", "'hours': 2.*--map hours='hours#1'"),
        ('day,hours,task,note\n4 Mar 2026,1,",sick, again\n\n5 Mar 2026,1,",sick\n', "Line 2 has a stray"),
        ("day;hours;task;who\n2026-03-04;1;a;b@example.org\n2026-03-04;1;a;C <c@example.org>\n", "owner_column='who'"),
        ("day;hours;task;E-Mail\n2026-03-04;1;a;b@example.org\n", "b@example.org, which is not yours"),
        ("day;hours;task\n26/12/01;1;a\n26/12/02;1;a\n", "may begin with its year"),
        ("day,hours,note,task\n2026-03-04,1,sick, again,a\n", "Line 2 has more cells"),
        ('day,hours,task,note\n2026-03-04,1,"a,sick\n', "Line 2 has a stray"),
        ('day,hours,task,note\n2026-03-04,1,",sick\n2026-03-05,1,",sick\n', "Line 2 has a stray"),
        ("day;hours;task\n2026-03-04;1;Łódź\n".encode("cp1250"), "--set encoding="),
        ("day;hours;task\n2026-03-04;1;Dvořák\n".encode("cp1250"), "--set encoding="),
        (f"day;hours;task;who\n2026-03-04;1;a;b@example.org\n2026-03-04;1;a;{ALICE}\n", "owner_column='who'"),
        (xlsx(March=CELLS, April=CELLS), "'March', 'April'.*sheet=NAME"),
        (xlsx(March=CELLS)[:-40], "damaged"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_broken_names_its_cause_and_remedy(read, content, error):
    with pytest.raises(InvalidInputError, match=error):
        read(content)


def test_each_option_settles_its_question(read):
    assert read(xlsx(March=CELLS[:2], April=CELLS), sheet="april") == CLEAN
    assert read(xlsx(March=CELLS[:2], Cover=[["x"]], April=CELLS[::2]), sheet="*") == CLEAN
    assert read(GERMAN.replace("Day", "Hours"), headings={"day": "hours#1", "hours": "Hours#2"}) == CLEAN
    with pytest.raises(InvalidInputError, match="without headings"):
        read(GERMAN, headings={"task": "#3"})
    assert read(GERMAN.partition("\n")[2], headings={"day": "#1", "hours": "#2", "task": "#3"}) == CLEAN
    assert "Łódź" in read("day;hours;task\n2026-03-04;1;Łódź\n".encode("cp1250"), encoding="windows-1250")
    assert read("day;hours;task;x\n2026-03-04;1;a;Łódź\n".encode("cp1250")).endswith(",a\n")
    team = "Day;Hours;Task;Assignee\n2026-03-04;1;mine;Alice A.\n2026-03-04;broken;theirs;Bob\n"
    assert read(team, owner_column="assignee", owner="alice a.") == "day,hours,task\n2026-03-04,1,mine\n"


def test_a_colleague_with_a_lookalike_address_keeps_their_rows(read):
    team = "Day;Hours;Task;Who\n2026-03-04;1;mine;Strauss@example.org\n2026-03-04;2;theirs;strauß@example.org\n"
    assert read(team, owner_column="who", owner="strauss@example.org") == "day,hours,task\n2026-03-04,1,mine\n"
    with pytest.raises(InvalidInputError, match="several people's addresses"):
        read(team)


def test_whatever_is_passed_over_or_assumed_is_told(read):
    notes = " ".join(read((VARIANTS["a total and a footer"] + "26.03.2026;;;\n").encode("cp1252"), how=gathered).notes)
    for told in (
        "read as cp1252",
        "remarks are left out: lines 4-6",
        "'hours', line 7: There is no value",
    ):
        assert told in notes


def test_an_approvers_address_and_an_overlap_of_two_sources_are_told(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("day;hours;task;Approver\n2026-03-04;1;a;b@example.org\n")
    gather(ALICE, WORK, [Connected("table", str(tmp_path / name)) for name in "ab"], result := Gathered())
    assert result.rows.count == 2
    assert "names only b@example.org" in result.notes[0]
    assert result.notes[-1].startswith(f"{tmp_path / 'b'}: Rows that another source has too: 1.")


def test_a_table_past_a_limit_is_refused_unread(read, tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(grids.MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="128 MiB"):
        served(WORK, "table", tmp_path / "large")
    with pytest.raises(LimitError, match="2,000,000 lines"):
        read("day\n" * 2_001_000)
    with zipfile.ZipFile(file := io.BytesIO(xlsx(S=CELLS)), "a") as archive:
        archive.writestr("xl/sharedStrings2.xml", "")
        archive.filelist[-1].file_size = grids.MAX_UNPACKED_BYTES
    with pytest.raises(LimitError, match="unpacks"):
        read(file.getvalue())


class TestConformance(ConnectionConformance):
    @pytest.fixture
    def connection(self):
        return TableConnection(TableOptions(owner_column="Who"))

    @pytest.fixture
    def add_colleague(self, tmp_path):
        path = tmp_path / "t.csv"
        return lambda: path.write_text(path.read_text() + "05.03.2026;9,25;Bonn;malice@example.org\n") and path

    @pytest.fixture
    def reading(self, tmp_path):
        (tmp_path / "t.csv").write_text(f"Day;Hours;Task;Who\n04.03.2026;7,50;Köln;{ALICE}\n")
        return Reading(ALICE, str(tmp_path / "t.csv"), [Column(n, kind, n) for n, kind in WORK.columns.items()])


def test_a_table_without_headings_stops_when_a_column_is_inserted(read):
    declared, guarded = dataset(day="date", hours="number"), {"day": "#1/2", "hours": "#2/2"}
    assert read("02.03.2026;8\n", declared, headings=guarded) == "day,hours\n2026-03-02,8\n"
    with pytest.raises(InvalidInputError, match="now 3 columns in place of 2"):
        read("02.03.2026;4200;8\n", declared, headings=guarded)
    (note,) = read("02.03.2026;8\n", declared, gathered, headings={"day": "#1", "hours": "#2"}).notes
    assert "write #1 as #1/2" in note
