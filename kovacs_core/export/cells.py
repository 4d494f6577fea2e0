"""A CSV cell that stays text in a spreadsheet."""

import re

from kovacs_core.plugin.text import printable

_FORMULA = r'(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])'
_BEFORE_FORMULA = {",": re.compile(rf"(^|[;|\t\n]){_FORMULA}"), ";": re.compile(rf"(^|[,;|\t\n]){_FORMULA}")}
"""By the file's separator. A spreadsheet that expects another one also starts a cell after that, and on each line."""


def without_formula(text: str, separator: str = ",") -> str:
    return _BEFORE_FORMULA[separator].sub(r"\1'", text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.replace("\r\n", "\n").split("\n")))
