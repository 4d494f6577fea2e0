from decimal import Decimal

import pytest

from kovacs_core.language.figure_words import worked_out
from kovacs_core.language.translator import translator
from kovacs_core.model.figure import OwnFigure


@pytest.mark.parametrize(
    ("column", "rows", "total", "figure", "words"),
    [
        (
            "",
            1200,
            "1200",
            "300",
            "counted: 1,200. A figure must lie between 2 and 300, so the nearer one counts.",
        ),
        ("hours", 2, "2.0000004", "2", "adds up to 2,0000004. Rows: 2. That was rounded to six decimals."),
        ("hours", 2, "2.5", "2.5", "adds up to 2,5. Rows: 2."),
        ("hours", 0, "0", "0", "added nothing to the sum."),
    ],
)
def test_it_names_each_step_between_the_rows_and_the_figure_with_every_digit(column, rows, total, figure, words):
    statistic = "overtime", "Overtime", Decimal(2), Decimal(300), 5
    own = OwnFigure("hours", column, "2026-11", "0" * 32, *statistic, rows, Decimal(total), Decimal(figure))
    assert worked_out(own, translator("de").number).endswith(words)
