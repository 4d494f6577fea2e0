"""Cells that stay text in a spreadsheet."""

import re

from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.export.cells import without_formula


@given(st.text(' \t\n\u00a0",;|=-@\uff0ba', max_size=12), st.sampled_from(",;"))
def test_a_mark_stands_wherever_a_spreadsheet_could_start_a_formula_and_nowhere_else(text, separator):
    starts = "|\t\n;" + "," * (separator == ";")
    marked = [
        "'" * bool((not index or text[index - 1] in starts) and re.match(r'[\s"]*[-=@\uff0b]', text[index:])) + char
        for index, char in enumerate(text)
    ]
    assert without_formula(text, separator) == "".join(marked)


def test_a_cell_of_blank_lines_does_not_stall_a_table():
    """It would take hours if each line looked ahead to the end."""
    blank = "\n" * 1_000_000
    assert without_formula(blank + "a") == blank + "a"
    assert without_formula(blank + "=") == "'" + "\n'" * len(blank) + "="
