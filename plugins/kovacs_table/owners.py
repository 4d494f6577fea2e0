"""Whose rows a table holds."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

from kovacs_core.plugin.connection import AmbiguousError, Answer, Question
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.cells import Cell, Kind, Typed, unmerged
from kovacs_table.headings import Layout, described, key

_ADDRESS = re.compile(r"[^\s<>,;:\"']+@[^\s<>,;\"']+")
_WHOLE_ADDRESS = re.compile(rf"(?:[^<>@]*<|mailto:)?({_ADDRESS.pattern})>?")
_SAYS_WHOSE = re.compile(
    r"e?mail(address|adresse)?|owner|assignee|author|(employee|user|staff|worker|member|teammember)(name|id|no|number)?"
    r"|who|person|(mitarbeiter|bearbeiter|benutzer)(/?in|\(in\)|name|nr|nummer)?|mitarbeitende|pers(onal)?(nr|nummer)"
    r"|(full|last|sur|nach|familien)name"
)
_PERSONS_NAME = re.compile(r"(?:[^\W\d_]|[.,' -])+")
_MOST_ANSWERS = 500


def name_in(cell: Cell) -> str:
    return str(unmerged(cell)).strip()


def names_owner(cell: Cell, owner: str) -> bool:
    """An address must be spelt exactly, since strauß@ may be a colleague of strauss@. A name need not."""
    text = name_in(cell)
    if "@" not in owner:
        # A staff number may be given as it is shown, 0042, or as it is stored.
        is_number = isinstance(cell := unmerged(cell), Typed) and cell.kind is Kind.NUMBER
        return folded(text) == folded(owner) or (
            isinstance(cell, Typed) and is_number and f"{cell.number:.15g}" == owner
        )
    text, owner = id_spelling(text), id_spelling(owner)
    return text == owner or _ADDRESS.findall(text[:600]) == [owner]


def which_column(layout: Layout, positions: Iterable[int]) -> Question:
    answers = [Answer(heading, described(layout, at)) for at in positions if (heading := layout.heading_at(at))]
    answers.append(Answer("none", Text("None: all rows are mine")))
    return Question(Text("Which column says whose row it is?"), "owner_column", tuple(answers))


def which_name(cells: Iterable[Cell]) -> Question:
    names = sorted({folded(name): name for name in map(name_in, cells) if name}.values(), key=folded)
    return Question(
        Text("Which of these are you?"), "owner", tuple(Answer(each, each) for each in names[:_MOST_ANSWERS])
    )


class OwnerCheck:
    """A column of addresses or names may well say whose row it is. With no `owner`, nothing is checked."""

    def __init__(self, layout: Layout, owner: str) -> None:
        self._layout = layout
        self._owner = id_spelling(owner)
        rows = [cells for line, cells in layout.grid.top if line > layout.line and owner]
        headings = list(map(key, layout.headings)) if owner and layout.line else []
        self._says_whose = {at for at, heading in enumerate(headings) if _SAYS_WHOSE.fullmatch(heading)}
        # A Name may also be that of a task, above all if it is wanted.
        self._named = {at for at, heading in enumerate(headings) if heading == "name" and at not in layout.positions}
        watched = {at for cells in rows for at, cell in enumerate(cells) if isinstance(cell, str) and "@" in cell}
        self._seen: dict[int, dict[Cell, list[int]]] = {
            at: {} for at in sorted(watched | self._says_whose | self._named)
        }
        """By column: the lines of each different cell."""

    def look_at(self, line: int, cells: Sequence[Cell]) -> None:
        for at, seen in self._seen.items():
            if at < len(cells):
                seen.setdefault(cells[at], []).append(line)

    def finish(self, left_out: Collection[int], note: Callable[[str], None]) -> None:
        """One other address throughout may be an approver's, or show that this is a colleague's table."""
        names = {
            at: {name_in(cell) for cell, lines in seen.items() if any(line not in left_out for line in lines)} - {""}
            for at, seen in self._seen.items()
        }
        addresses = {
            at: {
                match[1]
                for name in found
                if "@" in name and (match := _WHOLE_ADDRESS.fullmatch(id_spelling(name[:600])))
            }
            for at, found in names.items()
        }
        for at, found in addresses.items():
            if len(found) > 1:
                raise self._refusal(at, Text("several people's addresses"))
        is_own = any(found == {self._owner} and len(names[at]) == 1 for at, found in addresses.items())
        for at, found in names.items():
            are_people = at in self._says_whose or (at in self._named and all(map(_is_a_persons_name, found)))
            if (
                are_people
                and not is_own
                and len({folded(name) for name in found if "@" not in name}) + len(addresses[at]) > 1
            ):
                raise self._refusal(at, Text("several people's names"))
        if {self._owner} in addresses.values():
            return
        for at, found in addresses.items():
            for address in found:
                if at in self._says_whose:
                    raise self._refusal(at, Text("the address {address}, which is not yours", address))
                heading = self._heading(at)
                note(
                    Text(
                        "The column {heading!r} names only {address}. | Check that these rows are yours.",
                        heading,
                        address,
                    )
                )

    def _heading(self, at: int) -> str:
        return self._layout.heading_at(at) or f"#{at + 1}"

    def _refusal(self, at: int, what: str) -> AmbiguousError:
        message = Text(
            "The column {heading!r} has {what}. $ Keep only your rows with --set owner_column={heading!r}, or say "
            "owner_column=none if all rows are yours.",
            self._heading(at),
            what,
            **fill_in("owner_column"),
        )
        return AmbiguousError(message, which_column(self._layout, dict.fromkeys([at, *self._seen])))


def _is_a_persons_name(text: str) -> bool:
    return bool(_PERSONS_NAME.fullmatch(text[:100])) and text[0].isupper() and text.split()[-1][0].isupper()
