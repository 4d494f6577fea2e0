"""A CSV cell that stays text in a spreadsheet."""

import re

from kovacs_core.plugin.text import printable

_BLANKS_BEFORE_FORMULA = {
    separator: re.compile(rf'(?:(^|(?<=[{others}]))[\s"]*+|(?<![\s"])[\s"]++)(?=[-=+@\uff1d\uff0b\uff0d\uff20])')
    for separator, others in {",": ";|", ";": ",;|"}.items()
}
"""By the file's separator. A spreadsheet that expects another one also starts a cell after that, and on each line.

Each run of blanks is read only from its start, or a cell of many empty lines would take quadratic time.
"""
_FORMULA_AFTER_BREAK = re.compile(r'[;|\t\n](?:[^\S\t\n]|")*+[-=+@\uff1d\uff0b\uff0d\uff20]')


def may_have_formula(lines: str) -> bool:
    """False only if `without_formula`, for commas, would change none of the cells that these lines were joined from."""
    return bool(_FORMULA_AFTER_BREAK.search(f"\n{lines}"))


def without_formula(text: str, separator: str = ",") -> str:
    return _BLANKS_BEFORE_FORMULA[separator].sub(_marked, text)


def _marked(blanks: re.Match[str]) -> str:
    starts_cell = blanks[1] is not None
    return "'" * starts_cell + blanks[0].replace("\t", "\t'").replace("\n", "\n'")


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.replace("\r\n", "\n").split("\n")))
