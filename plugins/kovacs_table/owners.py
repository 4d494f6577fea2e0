"""Whose rows a table holds."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.headings import Layout

_ADDRESS = re.compile(r"[^\s<>,;:\"']+@[^\s<>,;\"']+")
_WHOLE_ADDRESS = re.compile(rf"(?:[^<>@]*<|mailto:)?({_ADDRESS.pattern})>?")
_SAYS_WHOSE = re.compile(
    r"(e-?)?mail( address|-adresse)?|owner|assignee|author|employee|user|who|person|mitarbeiter(in)?"
)


def names_owner(cell: Any, owner: str) -> bool:
    """An address must be spelt exactly, since strauß@ may be a colleague of strauss@. A name need not."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if "@" not in owner:
        return folded(text) == folded(owner)
    text, owner = id_spelling(text), id_spelling(owner)
    return text == owner or _ADDRESS.findall(text[:600]) == [owner]


class OwnerCheck:
    """A column of addresses may well say whose row it is. With no `owner`, nothing is checked."""

    def __init__(self, layout: Layout, owner: str) -> None:
        self._layout = layout
        self._owner = id_spelling(owner)
        rows = [cells for line, cells in layout.grid.top if line > layout.line and owner]
        self._seen: dict[int, set[str]] = {
            at: set() for cells in rows for at, cell in enumerate(cells) if isinstance(cell, str) and "@" in cell
        }

    def look_at(self, cells: Sequence[Any]) -> None:
        for at, seen in self._seen.items():
            cell = cells[at] if at < len(cells) else ""
            if isinstance(cell, str) and "@" in cell and (address := _WHOLE_ADDRESS.fullmatch(id_spelling(cell[:600]))):
                seen.add(address[1])
                if len(seen) > 1:
                    raise self._refusal(at, Text("several people's addresses"))

    def finish(self, note: Callable[[str], None]) -> None:
        """One other address throughout may be an approver's, or show that this is a colleague's table."""
        if {self._owner} in self._seen.values():
            return
        for at, seen in self._seen.items():
            for address in seen:
                if _SAYS_WHOSE.fullmatch(folded(self._heading(at))):
                    raise self._refusal(at, Text("the address {address}, which is not yours", address))
                note(
                    Text(
                        "The column {heading!r} names only {address}. | Check that these rows are yours.",
                        self._heading(at),
                        address,
                    )
                )

    def _heading(self, at: int) -> str:
        headings = self._layout.headings
        return str(headings[at]) if self._layout.line and at < len(headings) else f"#{at + 1}"

    def _refusal(self, at: int, what: str) -> InvalidInputError:
        return InvalidInputError(
            "The column {heading!r} has {what}. $ Keep only your rows with --set owner_column={heading!r}, or say "
            "owner_column=none if all rows are yours.",
            self._heading(at),
            what,
            **fill_in("owner_column"),
        )
