"""From the rows of HR's export to a roster's people, with an error or a warning for whatever looks wrong."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kovacs_core.model.roster import MAX_PEOPLE, MAX_TEAM_CHARS, Position
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.names import folded, id_spelling, person_id
from kovacs_core.protocol.roster_table import team_name

_NAMED = 10
_WITH_NAME = re.compile(r"[^<>@]*<([^<>]+)>|mailto:(.+)")
"""As mail programs write an address."""
_LONG_WORD = re.compile(r"[^\W\d_]{5,}")


@dataclass(frozen=True)
class Row:
    line: str
    id: str
    team: str
    manager: str


def positions_in(rows: Sequence[Row]) -> tuple[list[Position], list[str]]:
    """With warnings. Raises if some row would leave a doubt about who may ask for whose data."""
    errors: list[str] = []
    repeats: list[str] = []
    people: dict[str, Position] = {}
    lines: dict[str, str] = {}
    teams, respelt = _team_spellings(rows)
    for row in rows:
        try:
            position = _position(row, teams)
        except ValueError as error:
            errors.append(f"Line {row.line}: {error}")
            continue
        if (first := people.setdefault(position.id, position)) is position:
            lines[position.id] = row.line
        elif first == position:
            repeats.append(f"Line {row.line} repeats line {lines[first.id]}, and is left out.")
        else:
            errors.append(f"Line {row.line}: {_conflict(first, position, lines[first.id])}")
        if len(people) > MAX_PEOPLE:
            raise LimitError(f"The table has more than {MAX_PEOPLE:,} people, which is the most for a roster.")
    outside: dict[str, str] = {}
    for each in people.values():
        if each.manager and each.manager not in people:
            outside.setdefault(each.manager, lines[each.id])
    errors += [
        f"Line {line}: the manager {who!r} is no address, and nobody's id in the table. Give the manager's address."
        for who, line in outside.items()
        if "@" not in who
    ]
    if errors:
        raise InvalidInputError(" ".join(["Nothing was signed.", *_some(errors)]))
    if not people:
        raise InvalidInputError("Nothing was signed, since the table has no people. Check the file, and its sheet.")
    strangers = [
        f"Line {line}: the manager {who} is not in the table. Check the address: whoever has it counts as the manager."
        for who, line in outside.items()
    ]
    kinds = repeats, respelt, _alike(rows, teams), strangers, *_odd_ones(people, lines)
    positions = [replace(each, manager="") if each.manager == each.id else each for each in people.values()]
    return positions, [warning for kind in kinds for warning in _some(kind)]


def _position(row: Row, teams: Mapping[str, str]) -> Position:
    if not id_spelling(row.id):
        raise ValueError("the id is empty. Fill it in, or remove the row.")
    if (person := _id(row.id)) is None:
        raise ValueError(f"{row.id[:80]!r} is not an id. Use an address such as alice@example.org.")
    if (manager := _id(row.manager) if id_spelling(row.manager) else "") is None:
        raise ValueError(
            f"the manager {row.manager[:80]!r} is not an id. Give one address, and not a name, or leave the cell empty."
        )
    if row.team not in teams:
        raise ValueError(f"a team's name may have {MAX_TEAM_CHARS} letters, and no control character.")
    return Position(person, teams[row.team], manager)


def _id(cell: str) -> str | None:
    text = id_spelling(cell)
    if match := _WITH_NAME.fullmatch(text):
        text = match[1] or match[2]
    try:
        return person_id(text)
    except InvalidInputError:
        return None


def _conflict(first: Position, second: Position, line: str) -> str:
    if first.team != second.team:
        return f"{first.id} is in the team {second.team!r}, and in {first.team!r} in line {line}. Keep one team each."
    return f"{first.id} has the manager {second.manager!r}, and {first.manager!r} in line {line}. Keep one each."


def _team_spellings(rows: Sequence[Row]) -> tuple[dict[str, str], list[str]]:
    """Each cell's team. Names that `--team` could not tell apart are one team, in its most common spelling."""
    teams: dict[str, str] = {}
    chosen: dict[str, str] = {}
    notes = []
    lines = {row.team: row.line for row in reversed(rows)}
    for cell, _ in Counter(row.team for row in rows).most_common():
        try:
            name = team_name(cell)
        except ValueError:
            continue
        teams[cell] = chosen.setdefault(folded(name), name)
        if teams[cell] != name:
            notes.append(f"Line {lines[cell]}: the team {name!r} counts as {teams[cell]!r}.")
    return teams, notes


def _alike(rows: Sequence[Row], teams: Mapping[str, str]) -> list[str]:
    """Teams that differ by punctuation, or by a slip in a long word. "Sales A" and "Sales B" do not."""
    lines = {teams[row.team]: row.line for row in reversed(rows)}
    seen: dict[str, str] = {}
    found = []
    for team in filter(None, dict.fromkeys(teams.values())):
        keys = list(_slips(folded(team)))
        if other := next((seen[key] for key in keys if key in seen), None):
            found.append(
                f"Line {lines[team]}: the team {team!r} is spelt almost like {other!r} in line {lines[other]}. "
                "They count as two."
            )
        seen.update(dict.fromkeys(keys, team))
    return found


def _slips(name: str) -> Iterator[str]:
    """The name without punctuation, whole and with one letter of a long word left out."""
    words = re.findall(r"[^\W_]+", name)
    yield "".join(words) or name
    for index, word in enumerate(words):
        if _LONG_WORD.fullmatch(word):
            before, after = "".join(words[:index]), "".join(words[index + 1 :])
            yield from (before + word[:at] + word[at + 1 :] + after for at in range(len(word)))


def _odd_ones(people: Mapping[str, Position], lines: Mapping[str, str]) -> Iterator[list[str]]:
    found = defaultdict(list)
    for person, each in people.items():
        boss = people.get(each.manager)
        if "@" not in person:
            found["id"].append(
                f"Line {lines[person]}: {person} is no address. It must be the id of that person's node."
            )
        if boss is each:
            found["self"].append(f"Line {lines[person]}: {person} is their own manager, and gets none.")
        elif boss and boss.manager == person and person < boss.id:
            found["pair"].append(f"Line {lines[person]}: {person} and {boss.id} manage each other.")
    yield from found.values()
    if not any(each.team for each in people.values()):
        yield ["Nobody has a team. Check that the column is the right one."]


def _some(findings: Sequence[str]) -> list[str]:
    more = [f"There are {len(findings) - _NAMED:,} more like these."] if len(findings) > _NAMED else []
    return [*findings[:_NAMED], *more]
