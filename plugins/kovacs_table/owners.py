"""Whose rows a table holds."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import islice, zip_longest

from kovacs_core.plugin.connection import AmbiguousError, Answer, Question
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table.cells import Cell, Kind, Typed, is_filled, unmerged
from kovacs_table.headings import Layout, described, key

_ADDRESS = re.compile(r"[^\s<>,;:\"']+@[^\s<>,;\"']+")
_WHOLE_ADDRESS = re.compile(rf"(?:[^<>@]*<|mailto:)?({_ADDRESS.pattern})>?")
_FIRST_NAME = re.compile(r"(first|given|vor)name")
_TELLS_NAMESAKES = re.compile(
    rf"{_FIRST_NAME.pattern}|pers(onal)?(nr|nummer)|mitarbeiter(id|nr|nummer)|(employee|staff|personnel)(id|no|number)"
)
_SAYS_WHOSE = re.compile(
    r"((work|user|employee)?e?mail(address|adresse)?|owner|assignee|author"
    r"|(employee|user|staff|worker|member|teammember)(name|id|no|number)?"
    r"|who|person|(mitarbeiter|bearbeiter|benutzer|arbeitnehmer)(/?in|\(in\)|name|nr|nummer)?|mitarbeitende[rn]?"
    rf"|{_TELLS_NAMESAKES.pattern}|(full|last|sur|preferred|nach|familien)name|namedesmitarbeiters|nameofemployee"
    r"|(nach)?name(,|/|und)?vorname|vor(name)?(,|/|und)?(nach)?name)(\(.*\))?"
)
_NAME = re.compile(r"name(\(.*\))?")
_PERSONS_NAME = re.compile(r"(?:[^\W\d_]|[.,' -])+")
_MOST_ANSWERS = 500
_TITLE_CELLS = 6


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
        self._named = {at for at, each in enumerate(headings) if _NAME.fullmatch(each) and at not in layout.positions}
        watched = {at for cells in rows for at, cell in enumerate(cells) if isinstance(cell, str) and "@" in cell}
        first_names = {at for at, heading in enumerate(headings) if _FIRST_NAME.fullmatch(heading)}
        order = sorted(watched | self._says_whose | self._named, key=lambda at: (at in first_names, at))
        self._seen: dict[int, dict[Cell, list[int]]] = {at: {} for at in order}
        """By column, with first names last: the lines of each different cell."""
        self._titles: dict[str, list[tuple[int, str]]] = defaultdict(list)
        """By a label such as "Employee:", the lines that have it, each with the name that follows."""
        for line, cells in layout.grid.top:
            if line < layout.line:
                self.look_for_titles(line, cells)

    def look_for_titles(self, line: int, cells: Sequence[Cell]) -> None:
        """A printed report may have a block for each person, with the name above it."""
        if not self._owner or not self._layout.line:
            return
        texts = [str(cell).strip()[:100] for cell in islice(filter(is_filled, cells), _TITLE_CELLS)]
        for at, (text, following) in enumerate(zip_longest(texts, texts[1:], fillvalue="")):
            label, colon, name = text.partition(":")
            if not colon and (at or len(texts) != 2):
                continue
            label, name = key(label), name.strip() or following
            is_name = key(name) and not name.endswith(":") and key(name) not in map(key, self._layout.headings)
            if (_SAYS_WHOSE.fullmatch(label) or _NAME.fullmatch(label)) and is_name:
                self._titles[label].append((line, name))

    def check_titles(self, last_row: int) -> None:
        """Several names above the first headings, such as also a supervisor's, are no sign of blocks."""
        for titles in self._titles.values():
            first = titles[0][1]
            known = {folded(first), *(folded(name) for line, name in titles if line < self._layout.line)}
            for line, name in titles:
                if line < last_row and folded(name) not in known:
                    raise InvalidInputError(
                        "The rows below line {line} seem to be those of {name!r}, and earlier ones those of {first!r}. "
                        "| Save your own rows as a file of their own. $ If all are yours, say --set owner_column=none.",
                        line,
                        name,
                        first,
                        **fill_in("owner_column"),
                    )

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
        # One's own address under another heading, such as "Approved by", does not make the rows one's own.
        is_own = any(addresses[at] == {self._owner} and len(names[at]) == 1 for at in self._says_whose)
        for at, found in names.items():
            are_people = at in self._says_whose or (at in self._named and all(map(_is_a_persons_name, found)))
            if (
                are_people
                and not is_own
                and len({folded(name) for name in found if "@" not in name}) + len(addresses[at]) > 1
            ):
                raise self._refusal(at, Text("several people's names"))
        if any(addresses[at] == {self._owner} for at in self._says_whose):
            return
        for at, found in addresses.items():
            for address in found - {self._owner}:
                if at in self._says_whose:
                    raise self._refusal(at, Text("the address {address}, which is not yours", address))
                if {self._owner} not in addresses.values():
                    note(
                        Text(
                            "The column {heading!r} names only {address}. | Check that these rows are yours.",
                            self._heading(at),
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


def warn_of_namesakes(layout: Layout, lines: Collection[int], note: Callable[[str], None]) -> None:
    """`lines` were chosen by a name, which a colleague may have too."""
    seen = {at: set[str]() for at, cell in enumerate(layout.headings) if _TELLS_NAMESAKES.fullmatch(key(cell))}
    for line, cells in layout.grid.below(layout.line, len(layout.headings)) if seen else ():
        for at, names in seen.items() if line in lines else ():
            names.update(folded(name_in(cell)) for cell in cells[at : at + 1])
    for at, names in seen.items():
        if len(names - {""}) > 1:
            note(
                Text(
                    "The rows with your name differ in the column {heading!r}, so some may be a colleague's. "
                    "| Choose a column that tells you apart, or save your own rows as a file of their own.",
                    layout.heading_at(at),
                )
            )


def _is_a_persons_name(text: str) -> bool:
    return bool(_PERSONS_NAME.fullmatch(text[:100])) and text[0].isupper() and text.split()[-1][0].isupper()
