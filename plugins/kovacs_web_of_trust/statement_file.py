"""Statements as a text file, for carrying them by hand."""

import re
from collections.abc import Iterable

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_web_of_trust.statement import FIELDS, Statement

_BEGIN, _END = "-----BEGIN KOVACS TRUST STATEMENTS-----", "-----END KOVACS TRUST STATEMENTS-----"


def write_statements(title: str, statements: Iterable[Statement]) -> str:
    return "\n".join([title, _BEGIN, *(each.line for each in statements), _END, ""])


def is_bare(text: str) -> bool:
    """Whether the text is one block of statements under a title of a few words, and nothing else."""
    return bool(re.fullmatch(rf"(Kovacs (\w+ ){{0,8}}\S+ )?{_BEGIN} (?:(?!-----[BE]).)*{_END}", " ".join(text.split())))


def read_statements(text: str) -> list[Statement]:
    """Text around them, line breaks between fields and a mail's quotation marks do not matter. All are authentic."""
    _, *blocks = re.split(_BEGIN, text, flags=re.IGNORECASE)
    if not blocks:
        raise InvalidInputError(
            "This file holds no trust statements. `kovacs trust sign ID --out FILE` makes one; "
            "a contact card goes to `kovacs trust add`."
        )
    statements = []
    for block in blocks:
        inside, *after = re.split(_END, block, flags=re.IGNORECASE)
        fields = inside.replace(">", " ").split()
        try:
            found = [Statement.parse(" ".join(fields[at : at + FIELDS])) for at in range(0, len(fields), FIELDS)]
        except ValueError:
            found = []
        if not (after and found and all(each.is_authentic() for each in found)):
            raise InvalidInputError("The statements are damaged, or from a newer Kovacs. Ask for the file again.")
        statements += found
    return statements
