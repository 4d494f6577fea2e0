"""Which lines are rows. One that is bad is named and spoils no other, and no damage lets a wrong cell leave."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.client import InvalidInputError
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.wording import code_of
from kovacs_table.notes import where
from tests.support.datasets import ALICE
from tests.support.tables import HOURS, read, xlsx

GOOD = "day;task;hours;pay\n02.03.2026;A;3;90\n02.03.2026;B;5;150\n{}\n03.03.2026;A;4;120\n"
ROWS = ["2026-03-02,3", "2026-03-02,5", "2026-03-03,4"]


@pytest.mark.parametrize(
    "line",
    [
        *(f"02.03.2026;{word};8;240" for word in ("Total", "Tagessumme", "Sous-total", "Razem", "合計", "Shop Total")),
        *(f"02.03.2026;{word};99;" for word in ("Total for March", "Saldo", "Übertrag", "Gesamt KW 10", "Total:")),
        ";SUMME MONAT;8,00;",
        "Saldo;;1,50;",
        "02.03.2026 Ergebnis;;8;",
        "Total;;8:00;",
        "KW 10;;8;",
        "Kokku;;8;",
        ";;8;240",
        "Exported on 01.04.2026",
        "Signed;Alice;;",
    ],
)
def test_a_total_or_a_remark_is_left_out(line):
    rows, (note,) = read(GOOD.format(line))
    assert (rows, note, code_of(note)) == (ROWS, "Totals and remarks are left out: line 4.", "")


def test_the_totals_of_days_and_of_all_are_left_out():
    content = GOOD.format("02.03.2026;Total;8;") + "03.03.2026;Total;4;\n03.03.2026;Total;12;\n"
    assert read(content) == (ROWS, ["Totals and remarks are left out: lines 4, 6-7."])
    assert read("task;hours\nA;3\nB;5\nTotal;9\n", "hours:number")[0] == ["3", "5"]


@pytest.mark.parametrize(
    ("line", "is_told"),
    [
        ("02.03.2026;Total;2;60", True),
        ("02.03.2026;A;2;Wochensumme", True),
        ("02.03.2026;Total Quality;2;60", False),
        ("02.03.2026;Last result;2;60", False),
        ("02.03.2026;Gesamtbetriebsrat;2;60", False),
    ],
)
def test_a_row_that_only_sounds_like_a_total_is_served(line, is_told):
    rows, notes = read(GOOD.format(line))
    assert rows == [*ROWS[:2], "2026-03-02,2", ROWS[2]]
    assert ["may be totals are served: line 4" in note for note in notes] == [True] * is_told


def test_a_last_row_that_equals_all_others_is_told():
    assert "may be totals are served: line 6" in read(GOOD.format("") + "31.03.2026;;12;\n")[1][0]
    assert "served: lines 4, 6" in read(GOOD.format("02.03.2026;Kokku;8;") + "03.03.2026;Kokku;4;\n")[1][0]


def test_a_slip_in_an_otherwise_empty_column_costs_only_its_row():
    assert read("day;hours\n2026-03-02;\n2026-03-03;x\n2026-03-04;\n")[0] == ["2026-03-02,", "2026-03-04,"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("30.02.2026;A;1;30", "'30.02.2026', in the column 'day', is no date"),
        ("gestern;A;1;30", "is no date"),
        ("02.03.2026;A;krank;30", "'krank', in the column 'hours', is no number"),
        ("02.03.2026;A;1e99;30", "too large"),
        ("02.03.2026;A;7:30;30", "is a duration"),
        ("02.03.2026;A;B;1;30", "more cells"),
        ("02.03.2026;1;30", "too few cells"),
        ('02.03.2026;"Big" deal;1;30', "stray quotation mark"),
    ],
)
def test_one_bad_row_is_named_and_spoils_no_other(line, cause):
    rows, (note,) = read(GOOD.format(line))
    assert rows == ROWS
    assert note.startswith("Line 4 is left out.")
    assert cause in note
    assert code_of(note) == ROWS_UNREADABLE


def test_one_cell_in_another_spelling_is_a_slip_and_more_are_a_question():
    content = "day;hours\n" + "13/04/2026;1\n" * 4 + "03/04/2026;1\n04/13/2026;1\n"
    rows, (note,) = read(content)
    assert rows[-1] == "2026-04-03,1"
    assert re.match("Line 7 is left out.*another way", note)
    with pytest.raises(InvalidInputError, match=r"line 7.*another way"):
        read(content + "04/14/2026;1\n")


def test_a_column_that_is_wrong_as_a_whole_is_an_error_and_days_of_leave_are_not():
    cells = ["Dentist", "Train", "5", "Late", "Home"]
    with pytest.raises(InvalidInputError, match="'Dentist' in line 2"):
        read("day;hours\n" + "".join(f"2026-03-02;{cell}\n" for cell in cells))
    rows, notes = read("day;hours\n2026-03-02;8\n" + "2026-03-03;Urlaub\n" * 9)
    assert rows == ["2026-03-02,8"]
    assert notes[-1] == "More rows cannot be read, and are left out: lines 8-11."
    assert {code_of(note) for note in notes} == {ROWS_UNREADABLE}


@pytest.mark.parametrize("headings", ["day;task;pay;hours", "Datum;Beleg;Betrag;", "\nWann;Was;Euro;"])
def test_another_table_below_does_not_leave(headings):
    rows, notes = read(GOOD.format(f"{headings}\n02.03.2026;Taxi;77;1\nDay;Task;Hours;Pay"))
    assert rows == ROWS
    assert re.search("below other headings are left out: line [56]", notes[0])
    assert code_of(notes[0]) == ROWS_UNREADABLE


def test_unquoted_decimal_commas_are_an_error():
    with pytest.raises(InvalidInputError, match="Line 2 has more cells"):
        read("day,hours,note\n2026-03-02,7,5,\n2026-03-03,8,5,late\n")


def test_a_provider_is_told_the_line_that_names_no_owner():
    content = f"Nr;E-Mail;day;hours\n14;{ALICE.title()} ;02.03.2026;7,50\n14;{ALICE};03.03.2026;8\n15;;03.03.2026;4\n"
    rows, (note,) = read(content, f"owner:text=E-Mail {HOURS}", me="", owner_column="none")
    assert len(rows) == 2
    assert re.match("Line 4 is left out.*'E-Mail' is nobody's address", note)
    assert code_of(note) == ROWS_UNREADABLE


def test_notes_name_their_sheet_and_those_on_lost_rows_come_first():
    book = xlsx(A=[["day", "hours"], ["2026-03-02"]], B=[["day", "hours"], ["2026-03-03", 1], ["2026-03-04", "?"]])
    notes = read(book, sheet="*")[1]
    assert (notes[0][:38], code_of(notes[0])) == ("In the sheet 'B': Line 3 is left out. ", ROWS_UNREADABLE)
    assert notes[2] == "In the sheet 'A': Column 'hours', line 2: There is no value."


def test_many_lines_are_named_briefly():
    assert where(range(1, 40, 2)) == "lines 1, 3, 5, 7, 9, 11, 13, 15 and 12 more"


def test_cells_of_several_lines_are_read():
    content = 'day,notes,hours\n2026-03-02,"Search, filters\nReview, tests",7.5\n2026-03-03,Review,8\n'
    assert read(content) == (["2026-03-02,7.5", "2026-03-03,8"], [])
    wide = f'day,hours,notes{",more" * 36}\n2026-03-02,1,"Sample:{(chr(10) + "1, 2, 3, 4, 5") * 10}"{"," * 36}\n'
    assert read(wide) == (["2026-03-02,1"], [])


@given(
    st.permutations(range(4)),
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3), st.sampled_from("<>+")), max_size=3),
)
def test_no_stray_quote_or_separator_lets_a_secret_leave_or_loses_a_row_unsaid(order, damages):
    rows = [[[f"2026-03-0{n + 1}", str(n * n + 2), "task", "secret"][at] for at in order] for n in range(5)]
    for line, at, damage in damages:
        rows[line][at] = {"<": '"{}', ">": '{}"', "+": "{},x"}[damage].format(rows[line][at])
    lines = [",".join(row) for row in [[("day", "hours", "task", "note")[at] for at in order], *rows]]
    # Quotes that are closed in their own line make a cell like any other.
    if any(line.count('"') > 1 for line in lines):
        return
    try:
        served, notes = read("\n".join(lines), f"{HOURS} task:text")
    except InvalidInputError as error:
        assert re.search(r"[Ll]ine \d", str(error))  # noqa: PT017
        return
    assert "secret" not in "".join(served)
    assert len(served) + sum(code_of(note) == ROWS_UNREADABLE for note in notes) == 5


@given(st.lists(st.text('ab ,\n"', max_size=9).map("x{}x".format), min_size=1, max_size=4), st.permutations(range(3)))
def test_well_formed_notes_are_read_whatever_their_commas(cells, order):
    rows = [("day", "hours", "notes"), *(("2026-03-02", "1", cell) for cell in cells)]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([row[at] for at in order] for row in rows)
    assert read(text.getvalue(), f"{HOURS} notes:text")[0] == [f"2026-03-02,1,{cell}" for cell in cells]


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        *{"1:05:00": "1.083333", "12:40 min": "0.211111", "45 sec": "0.0125", "73:41": "73.683333"}.items(),
        *((each, "1.5") for each in ("1h 30m", "1 Std. 30 Min.", "1h30", "PT1H30M", "1,5 h", "+1:30", "90 min")),
        *((each, "-1.5") for each in ("-1:30", "\u22121:30", "1:30-", "(1:30)")),
        *((each, "26") for each in ("1 day, 2:00:00", "1.02:00:00")),
    ],
)
def test_a_duration_is_read(cell, hours):
    assert read(f"hours;x\n{cell};\n", "hours:number", durations="hours") == ([hours], [])


@pytest.mark.parametrize("cell", ["1d 2h", "7:30 pm", "-1 day, 22:30:00", "1.234 h", "7:75", "1€2"])
def test_what_may_mean_several_things_is_no_number(cell):
    with pytest.raises(InvalidInputError, match="is no number"):
        read(f"hours;x\n{cell};\n", "hours:number", durations="hours")


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("02/abr/26 9:15 AM|03/out/26 1:15 PM", "04-02 10-03"),
        ("02/paź/26 9:15 AM|03/lis/26 1:15 PM", "10-02 11-03"),
        ("2 марта 2026 г.|3 мая 2026 г.", "03-02 05-03"),
        ("mar, 3 mar 2026|segunda-feira, 2 de março de 2026", "03-03 03-02"),
        ("2. Mrz 2026|3. Jänner 2026|4 Sept 2026", "03-02 01-03 09-04"),
    ],
)
def test_months_are_read_in_many_languages(cells, days):
    content = "day;x\n" + "".join(f"{cell};\n" for cell in cells.split("|"))
    assert read(content, "day:date") == ([f"2026-{day}" for day in days.split()], [])


BERLIN = {"timezone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("kind", "cell", "options", "value", "told"),
    [
        ("time", "2026-03-02", BERLIN, "2026-03-02T00:00:00+01:00", "only a date, so midnight"),
        ("time", "02.03.2026 00:00", BERLIN, "2026-03-02T00:00:00+01:00", ""),
        ("time", "02.03.2026 24:00", BERLIN, "2026-03-03T00:00:00+01:00", ""),
        ("time", "02.07.2026 9:00 MESZ", {}, "2026-07-02T09:00:00+02:00", ""),
        ("time", "2026-03-02 09:00", {}, "2026-03-02T09:00:00", "this computer's is assumed"),
        ("time", "2026-10-25 02:30", BERLIN, "2026-10-25T02:30:00+02:00", "clocks were changed"),
        ("time", "2026-03-29 02:30", BERLIN, "2026-03-29T0", "clocks were changed"),
        ("date", "2026-03-02T23:30:00Z", BERLIN, "2026-03-03", ""),
        ("date", "2026-03-02T00:00:00Z", {"timezone": "America/New_York"}, "2026-03-02", ""),
        ("date", "46083", {}, "2026-03-02", "A number is read as a date"),
        ("number", "7.125", {}, "7.125", "point is taken as the decimal mark"),
        ("number", "12.5 %", {}, "0.125", "50% is 0.5"),
        ("number", "-$12.50", {}, "-12.5", ""),
    ],
)
def test_what_is_assumed_is_told(kind, cell, options, value, told):
    (row,), notes = read(f"a,b\n{cell},x\n", f"a:{kind}", **options)
    assert row.startswith(value)
    assert [told in note and "line 2" in note for note in notes] == [True] * bool(told)


def test_mixed_units_are_told_or_refused():
    rows, (note,) = read("hours;x\n7:30;\n8;\n", "hours:number", durations="minutes")
    assert (rows, note) == (["450", "8"], "Column 'hours', line 3: A plain number among durations is taken as minutes.")
    with pytest.raises(InvalidInputError, match=r"line 3.*another currency"):
        read("pay;x\n5 €;\n5 CHF;\n", "pay:number")


def test_a_web_page_that_is_named_xls_is_called_that():
    with pytest.raises(InvalidInputError, match="a web page"):
        read("<html><table><tr><td>day</td><td>hours</td></tr></table></html>")


@pytest.mark.parametrize(
    "label", ["Balance brought forward", "Carried over from February", "Hours b/f", "Übertrag aus Februar", "Uebertrag"]
)
def test_a_carry_over_with_a_date_is_left_out(label):
    assert read(GOOD.format(f"02.03.2026;{label};12,5;")) == (ROWS, ["Totals and remarks are left out: line 4."])


def test_a_task_that_mentions_a_total_and_adds_up_by_chance_is_served():
    rows, (note,) = read("day;task;hours\n02.03.2026;A;4\n02.03.2026;B;4\n03.03.2026;Fix total in cart;8\n")
    assert rows[-1] == "2026-03-03,8"
    assert "may be totals are served: line 4" in note


def test_what_stands_below_the_only_total_is_told():
    notes = read("task;hours\nA;8\nB;7\nSumme;15\nSoll;16\nStundenlohn;25\n", "task:text hours:number")[1]
    assert "may be totals are served: lines 5-6" in notes[0]


@pytest.mark.parametrize("remark", ["KW 11;Urlaub;Urlaub;", "09.03.-13.03.;;Urlaub;", "Urlaub;Urlaub;Urlaub;"])
def test_a_remark_on_leave_begins_no_other_table(remark):
    assert read(GOOD.format(f"\n{remark}\n"))[0] == ROWS


@pytest.mark.parametrize(
    ("other", "wanted"),
    [
        ("Datum;Diagnose;;\n04.03.2026;Grippe;;", "day:date task:text"),
        ("\n;Zulage;Euro;\n;Nacht;77;", "task:text hours:number"),
    ],
)
def test_another_table_does_not_leave_if_just_one_column_has_dates_or_numbers(other, wanted):
    rows, notes = read(GOOD.format("") + other, wanted)
    assert len(rows) == 3
    assert "below other headings are left out" in notes[0]


def test_a_day_of_leave_after_a_gap_begins_no_other_table():
    assert read("day;hours\nMo;8\n\nMo;krank\nDi;7\n", "day:text hours:number")[0] == ["Mo,8", "Di,7"]


def test_headings_in_two_rows_need_no_merged_cells():
    content = "Datum;Stunden;;Lohn\n;Soll;Ist;\n02.03.2026;8;7,5;100\n"
    assert read(content, "day:date=Datum hours:number=Ist") == (["2026-03-02,7.5"], [])
    with pytest.raises(InvalidInputError, match="Line 2 seems to hold headings too"):
        read(content, "day:date=Datum hours:number=Stunden")


def test_a_sheet_that_cannot_be_read_spoils_no_other():
    sick = [["day", "hours"], ["2026-02-02", "krank"]]
    rows, notes = read(xlsx(Jan=[["day", "hours"], ["2026-01-05", 8]], Feb=sick), sheet="*")
    assert rows == ["2026-01-05,8"]
    assert notes[0].startswith("The sheet 'Feb' is left out. 'krank' in line 2")
    assert code_of(notes[0]) == ROWS_UNREADABLE
    with pytest.raises(InvalidInputError, match="In the sheet 'Jan': 'krank'"):
        read(xlsx(Jan=sick, Feb=sick), sheet="*")
