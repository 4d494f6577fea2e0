import csv
import io
from datetime import UTC, datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from kovacs_core.export.log import export
from kovacs_core.export.spreadsheet import spreadsheet
from kovacs_core.model.stated import NO_TITLES
from kovacs_core.model.usage import ExportFormat, Kind, LedgerState, Outcome, Role, Usage, UsageFilter


@pytest.mark.parametrize("reader", ["program", "en", "de"])
@pytest.mark.parametrize("separator", ",;\t|")
@given(text=st.text(' =+-@;,|"\t\r\nx＝', max_size=8))
@example(text="Report;=1+1;x")
@example(text="Report,=1+1,x")
def test_no_cell_is_a_formula_whatever_separator_the_reader_expects(reader, separator, text):
    usage = Usage(
        *("id", Role.OWNER, "bob", text, "scheme", (text, text), text, text, Kind.DIRECT, Outcome.COMPLETED, text),
        *(datetime.now(UTC), "", LedgerState.NONE, None, False, False),
    )
    for_program = export(ExportFormat.CSV, "alice", [usage], UsageFilter(), "", NO_TITLES)
    exported = b"".join(for_program if reader == "program" else spreadsheet([usage], NO_TITLES, reader)).decode(
        "utf-8-sig"
    )
    cells = [cell for row in csv.reader(io.StringIO(exported, newline=""), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))] == []
