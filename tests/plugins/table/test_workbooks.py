"""A workbook's cells are read as its sheet shows them, or a note says how they differ."""

import re
import subprocess
from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from kovacs_core.client import InvalidInputError
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.wording import code_of
from kovacs_table.number_formats import NumberFormat
from tests.support.harness import need
from tests.support.tables import HOURS, edited, ods, read, xlsx

MONDAY, TUESDAY, WEDNESDAY = (date(2026, 3, day) for day in (2, 3, 4))
HEADINGS = ["day", "hours"]
SHEET = "sheet1.xml"


def in_1904(sheet):
    sheet.parent.epoch = CALENDAR_MAC_1904


def ods_of(*rows):
    """From the XML of its rows, below the headings."""
    end = "</table:table-row>"
    return edited(ods([HEADINGS]), "content.xml", lambda xml: xml.replace(end, end + "".join(rows), 1))


def ods_row(*cells, day='office:date-value="2026-03-02"', row=""):
    first = f'<table:table-cell office:value-type="date" {day}/>' if day else "<table:covered-table-cell/>"
    return f"<table:table-row {row}>{first}{''.join(cells)}</table:table-row>"


def ods_cell(kind, value, shown, more=""):
    name = "time-value" if kind == "time" else "value"
    start = f'<table:table-cell office:value-type="{kind}" office:{name}="{value}">'
    return f"{start}{more}<text:p>{shown}</text:p></table:table-cell>"


def test_a_columns_number_counts_from_column_a_and_a_line_from_row_1():
    rows = [[], [], [None, MONDAY, TUESDAY, 7.5, 225], [None, TUESDAY, TUESDAY, "?", 240]]
    served, (note, _by_position) = read(xlsx(S=rows), "day:date=#2 hours:number=#4")
    assert served == ["2026-03-02,7.5"]
    assert note.startswith("Line 4 is left out.")


def test_a_columns_number_is_refused_under_headings():
    with pytest.raises(InvalidInputError, match="Line 2 seems to hold headings"):
        read(xlsx(S=[["March"], HEADINGS, [MONDAY, 8], [TUESDAY, 8]]), "day:date=#1 hours:number=#2")


@pytest.mark.parametrize("change", [None, in_1904])
@pytest.mark.parametrize(
    ("cell", "value", "told"),
    [
        ((-0.0625, "hh:mm"), "-1.5", "whole value is served, such as -1.5"),
        ((-0.0625, "[h]:mm"), "-1.5", ""),
        ((1, "hh:mm"), "24", "whole value is served, such as 24"),
        ((1.25, "[h]:mm:ss"), "30", ""),
        ((0.3125, "h:mm"), "7.5", ""),
        ((0.0625, r"\-h:mm"), "1.5", "whole value is served"),
        ((7.5, "0"), "7.5", "whole value is served"),
        ((7.5, '0.00 "Std."'), "7.5", ""),
        ((7.5, "0.00 h"), "7.5", ""),
        ((0.3125, r"[$-F400]h:mm:ss\ AM/PM"), "7.5", ""),
        ((90, '0 "min"'), "1.5", ""),
        ((730, r"00\:00"), "7.5", ""),
        ((-7.5, "0.0;[Red]0.0"), "-7.5", "whole value is served"),
        ((7500, "0.0,"), "7500", "whole value is served"),
        ((0.1 + 0.2, "General"), "0.3", ""),
        ((0.5, "0%"), "0.5", "50% is 0.5"),
    ],
)
def test_a_number_is_served_whole_and_a_format_that_hides_some_is_told(change, cell, value, told):
    rows, notes = read(xlsx(change, S=[HEADINGS, [MONDAY, cell]]), durations="hours")
    assert rows == [f"2026-03-02,{value}"]
    assert [told in note and "line 2" in note for note in notes] == [True] * bool(told)


@pytest.mark.parametrize(
    ("cell", "value", "is_told"),
    [
        (ods_cell("time", "PT26H30M00S", "26:30"), "26.5", False),
        (ods_cell("time", "P1DT2H", "02:00"), "26", True),
        (ods_cell("time", "-PT01H30M00S", "-1:30"), "-1.5", False),
        (ods_cell("float", "7.456", "7,46"), "7.456", True),
        (ods_cell("currency", "1234.5", "1.234,50 €"), "1234.5", False),
    ],
)
def test_so_it_is_in_ods(cell, value, is_told):
    rows, notes = read(ods_of(ods_row(cell)), durations="hours")
    assert (rows, len(notes)) == ([f"2026-03-02,{value}"], is_told)


@pytest.mark.parametrize(
    ("number", "code", "shown"),
    [
        (42, "00000", "00042"),
        (42, '"P-"000', "P-042"),
        (1234567, r"00\-000", "1234-567"),
        (1.1, "0.00", "1.10"),
        (2.675, "0.00", "2.68"),
        (-1234.5, "#,##0.00;(#,##0.00)", "(1,234.50)"),
        (0, '0;-0;"none"', "none"),
        (5, '[>9]"many";0', "5"),
        (0.25, "0%", "25%"),
        (46083, "dd.mm.yyyy", "02.03.2026"),
        (46083, "[$-407]dddd, d. mmmm", "Montag, 2. März"),
        (46083.75, "m/d/yy h:mm AM/PM", "3/2/26 6:00 PM"),
        (1.0625, "[h]:mm", "25:30"),
        (7, ";;;", ""),
    ],
)
def test_a_text_column_gets_what_the_format_shows(number, code, shown):
    assert read(xlsx(S=[["a", "b"], [(number, code), 1]]), "a:text") == ([shown], [])


@given(st.text('0#?.,;%"\\_*[]<>=$-/ :@ymdhsE+', max_size=12), st.floats(allow_nan=False, allow_infinity=False))
def test_no_format_breaks_the_reader(code, number):
    assert isinstance(NumberFormat(code).show(number, 0), str | None)


def test_a_count_of_days_follows_the_workbooks_date_system():
    extension = '<extLst><ext><x15:workbookPr xmlns:x15="urn:x15"/></ext></extLst></workbook>'
    book = xlsx(in_1904, S=[HEADINGS, [44621, 1], [TUESDAY, 2]])
    rows, notes = read(edited(book, "workbook.xml", lambda xml: xml.replace("</workbook>", extension)))
    assert rows == ["2026-03-02,1", "2026-03-03,2"]
    assert notes == ["Column 'day', line 2: A number is read as a date, such as 2 March 2026."]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("#DIV/0!", "a formula's error"),
        ("=C3*2", "never calculated"),
        (date(2026, 5, 7), "stored as a date"),
        ((46083.375, "hh:mm"), "stored as a date"),
        (True, "is no number"),
    ],
)
def test_a_cell_without_a_number_costs_only_its_row(cell, cause):
    rows, (note,) = read(xlsx(S=[HEADINGS, [MONDAY, 8], [TUESDAY, cell]]), durations="hours")
    assert rows == ["2026-03-02,8"]
    assert re.match(f"Line 3 is left out.*{cause}", note)
    assert code_of(note) == ROWS_UNREADABLE


def test_the_zero_that_a_program_stores_for_every_formula_is_not_served():
    book = xlsx(S=[HEADINGS, [MONDAY, "=4+4"]])
    with pytest.raises(InvalidInputError, match=r"line 2.*never calculated"):
        read(edited(book, SHEET, lambda xml: re.sub("<v ?/>|<v></v>", "<v>0</v>", xml)))
    assert read(edited(book, SHEET, lambda xml: re.sub("<v ?/>|<v></v>", "<v>8</v>", xml))) == (["2026-03-02,8"], [])


def test_an_error_in_a_text_column_keeps_its_row():
    rows, (note,) = read(xlsx(S=[["hours", "task"], [8, "#N/A"]]), "hours:number task:text")
    assert rows == ["8,"]
    assert "line 2: A formula has an error" in note


def test_a_merged_day_counts_for_each_row_and_a_merged_number_once():
    def merge(sheet):
        for cells in ("A2:A3", "A4:A5", "B4:B5"):
            sheet.merge_cells(cells)

    rows = [[*HEADINGS, "task"], [MONDAY, 3, "a"], [None, 5, "b"], ["03.03.2026", "8", "c"], [None, None, "d"]]
    served, notes = read(xlsx(merge, S=rows), f"{HOURS} task:text")
    assert served == ["2026-03-02,3,a", "2026-03-02,5,b", "2026-03-03,8,c", "2026-03-03,,d"]
    assert "line 5: A number that is merged" in notes[0]
    spanning = 'office:date-value="2026-03-02" table:number-rows-spanned="2"'
    book = ods_of(ods_row(ods_cell("float", 3, 3), day=spanning), ods_row(ods_cell("float", 5, 5), day=""))
    assert read(book) == (["2026-03-02,3", "2026-03-02,5"], [])


def test_headings_in_two_rows_are_read():
    rows = [["Day", "Time"], [None, "Hours", "Break"], [MONDAY, 8, 1]]
    book = xlsx(lambda sheet: [sheet.merge_cells(each) for each in ("A1:A2", "B1:C1")], S=rows)
    assert read(book) == (["2026-03-02,8"], [])


def test_hidden_rows_stay_at_home_unless_asked_for():
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True

    book = xlsx(hide, S=[HEADINGS, [MONDAY, 8], [TUESDAY, 7]])
    rows, notes = read(book)
    assert rows == ["2026-03-02,8"]
    assert "filtered out are left out: line 3." in notes[0]
    assert "'hours' is hidden in the sheet" in notes[1]
    assert [code_of(read(book, hidden_rows=each)[1][0]) for each in ("", "skip")] == [ROWS_UNREADABLE, ""]
    assert read(book, hidden_rows="read")[0] == ["2026-03-02,8", "2026-03-03,7"]
    filtered = ods_row(ods_cell("float", 1, 1), row='table:visibility="filter" table:number-rows-repeated="2"')
    rows, notes = read(ods_of(filtered, ods_row(ods_cell("float", 2, 2))))
    assert rows == ["2026-03-02,2"]
    assert "left out: lines 2-3." in notes[0]


def test_a_formula_that_adds_up_its_column_is_a_total():
    rows, notes = read(xlsx(S=[HEADINGS, [MONDAY, 8], [TUESDAY, 7], [TUESDAY, "=SUM(B2:B3)"]]))
    assert (len(rows), notes) == (2, ["Totals and remarks are left out: line 4."])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ('<f t="shared" ref="A4:B4" si="0">SUM(A2:A3)</f>', '<f t="shared" si="0"/>'),
        ("", "<f>SUBTOTAL(109,Table1[hours])</f>"),
    ],
)
def test_so_is_a_dragged_formula_and_the_last_row_of_an_excel_table(first, second):
    row = f"<row><c>{first}<v>16</v></c><c>{second}<v>15</v></c></row></sheetData>"
    book = edited(xlsx(S=[["target", "hours"], [8, 8], [8, 7]]), SHEET, lambda xml: xml.replace("</sheetData>", row))
    assert read(book, "hours:number") == (["8", "7"], ["Totals and remarks are left out: line 4."])


def test_a_comment_does_not_leave_with_its_cell():
    comment = "<office:annotation><text:p>Therapy</text:p></office:annotation>"
    book = ods_of(ods_row(ods_cell("string", "", 'a<text:s text:c="2"/><text:span>b</text:span>', comment)))
    assert read(book, "hours:text")[0] == ["a  b"]


def test_a_time_that_the_format_hides_or_that_is_not_there_is_told():
    rows = [["at", "x"], [MONDAY], [(datetime.fromisoformat("2026-03-03T09:00"), "yyyy-mm-dd")]]
    served, notes = read(xlsx(S=rows), "at:time", timezone="UTC")
    assert served == ["2026-03-02T00:00:00+00:00", "2026-03-03T09:00:00+00:00"]
    assert ["line 2: There is only a date" in notes[0], "line 3: The sheet shows less" in notes[1]] == [True, True]


def test_dates_that_a_spreadsheet_has_half_converted_are_told():
    _, (note,) = read(xlsx(S=[HEADINGS, [date(2026, 12, 4), 8], ["13/04/2026", 8]]))
    assert "line 2: Only these are stored as dates" in note


EXPORTED = {
    "without positions": lambda xml: re.sub(r' r="\w+"', "", xml),
    "with a prefix": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "with a row in two parts": lambda xml: xml.replace('<c r="B2"', '</row><row r="2"><c r="B2"'),
    "with an empty value beside its text": lambda xml: re.sub(
        r'<c r="C2".*?</c>', '<c t="inlineStr"><v/><is><t>ab</t></is></c>', xml
    ),
    "with a date as such": lambda xml: xml.replace('t="n"><v>46083', 't="d"><v>2026-03-02'),
    "with runs and a pronunciation": lambda xml: re.sub(
        r'<c r="C2".*?</c>',
        '<c t="inlineStr"><is><r><t>_x0061_</t></r><r><t>b</t></r><rPh><t>no</t></rPh></is></c>',
        xml,
    ),
}


@pytest.mark.parametrize("name", EXPORTED)
def test_what_other_programs_export_is_read(name):
    book = edited(xlsx(S=[[*HEADINGS, "task"], [MONDAY, 8, "ab"]]), SHEET, EXPORTED[name])
    assert read(book, f"{HOURS} task:text") == (["2026-03-02,8,ab"], [])


@pytest.mark.parametrize("change", [("worksheets/", "worksheets\\"), ('/styles"', '/other"')])
def test_a_workbook_with_careless_links_is_read(change):
    book = edited(xlsx(S=[HEADINGS, [MONDAY, (0.5, "h:mm")]]), "workbook.xml.rels", lambda xml: xml.replace(*change))
    assert read(book, durations="hours") == (["2026-03-02,12"], [])


def test_a_long_sheet_is_read_whole_and_one_that_is_cut_off_is_not():
    book = xlsx(S=[["task", "hours"], *([f"task {each:060}", each % 7] for each in range(1500))])
    assert read(book, "task:text hours:number")[0] == [f"task {each:060},{each % 7}" for each in range(1500)]
    with pytest.raises(InvalidInputError, match="damaged"):
        read(edited(book, SHEET, lambda xml: xml[: xml.rindex("<row")]), "hours:number")


def test_a_row_without_height_is_hidden():
    book = xlsx(S=[HEADINGS, [MONDAY, 8], [TUESDAY, 7]])
    assert read(edited(book, SHEET, lambda xml: xml.replace('r="3"', 'r="3" ht="0.0"')))[0] == ["2026-03-02,8"]


BOOKS = {SHEET: xlsx(S=[HEADINGS, [MONDAY, (0.5, "h:mm")]]), "content.xml": ods([HEADINGS, [MONDAY, 7.5]])}


@given(st.sampled_from(sorted(BOOKS)), st.integers(0, 999), st.sampled_from(["", "-1", "x", "1e999", "9" * 12, "d"]))
def test_no_damage_breaks_the_reader(member, which, value):
    def damage(xml):
        places = list(re.finditer(r'(?<==")[^"]{1,20}(?=")|(?<=>)[^<]+(?=<)', xml))
        start, end = places[which % len(places)].span()
        return f"{xml[:start]}{value}{xml[end:]} "

    try:
        rows = read(edited(BOOKS[member], member, damage), durations="hours")[0]
    except InvalidInputError:
        return
    assert len(rows) <= 1


@pytest.mark.servers
def test_an_xls_is_read_with_a_warning(tmp_path):
    (tmp_path / "t.xlsx").write_bytes(xlsx(S=[[], [None, MONDAY, (0.3125, "h:mm"), 225]]))
    command = [need("soffice"), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    subprocess.run([*command, "--convert-to", "xls", "t.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    rows, notes = read((tmp_path / "t.xls").read_bytes(), "day:date=#2 hours:number=#3", durations="hours")
    assert rows == ["2026-03-02,7.5"]
    assert "line 2: A negative duration may have lost its sign" in notes[-1]
