"""How an owner's own figure was worked out, for the terminal and the pages."""

from collections.abc import Callable
from decimal import Decimal

from kovacs_core.model.figure import OwnFigure
from kovacs_core.plugin.wording import Text, joined

FOR_EVER = Text(
    "Each figure is worked out once, and leaves only with a mask. A later correction of your rows does not change it, "
    "since the difference between two sums could show it."
)


def worked_out(figure: OwnFigure, number: Callable[[Decimal], str] = "{:f}".format) -> str:
    """`number` spells one in the reader's language."""
    if not figure.rows:
        return Text("You had no rows that count, so you added nothing to the sum.")
    if figure.column:
        column, rows, total = figure.column, figure.rows, number(figure.total)
        found = Text("The column {column} adds up to {total}. Rows: {rows:,}.", column, total, rows)
    else:
        found = Text("Your rows were counted: {rows:,}.", figure.rows)
    if not figure.low <= figure.total <= figure.high:
        low, high = number(figure.low), number(figure.high)
        return joined([found, Text("A figure must lie between {low} and {high}, so the nearer one counts.", low, high)])
    return joined([found, Text("That was rounded to six decimals.") if figure.total != figure.figure else ""])
