"""A roster's people as bytes: a line of id, team and manager for each, sorted by id, and packed with zlib."""

import contextlib
import unicodedata
import zlib
from collections.abc import Iterable

from kovacs_core.model.roster import MAX_PEOPLE, MAX_TEAM_CHARS, Position
from kovacs_core.plugin.errors import InvalidInputError, LimitError
from kovacs_core.plugin.names import folded, person_id
from kovacs_core.plugin.wording import Text

MAX_TEXT_BYTES = 3 << 20
MAX_PACKED_BYTES = 1 << 20
"""So a roster fits one message of the API, both unpacked and as a file in UTF-16."""


def team_name(text: str) -> str:
    """The one spelling, with single spaces and nothing invisible. Raises ValueError if it cannot be a team's."""
    name = " ".join("".join(char for char in text if unicodedata.category(char) != "Cf").split())
    name = unicodedata.normalize("NFC", name)
    if len(name) > MAX_TEAM_CHARS or _has_control(name):
        raise ValueError("no name for a team")
    return name


def pack(positions: Iterable[Position]) -> bytes:
    ordered = sorted(positions, key=lambda each: each.id)
    text = "".join(f"{each.id}\t{each.team}\t{each.manager}\n" for each in ordered).encode()
    if len(ordered) > MAX_PEOPLE or len(text) > MAX_TEXT_BYTES or len(packed := zlib.compress(text)) > MAX_PACKED_BYTES:
        raise too_large()
    return packed


def unpack(packed: bytes) -> tuple[Position, ...]:
    """For a table that has passed `checked` before."""
    reader = zlib.decompressobj()
    try:
        text = reader.decompress(packed, MAX_TEXT_BYTES + 1)
        if len(packed) > MAX_PACKED_BYTES or len(text) > MAX_TEXT_BYTES or text.count(b"\n") > MAX_PEOPLE:
            raise too_large()
        *lines, rest = text.decode().split("\n")
        if rest or reader.unused_data or not reader.eof:
            raise damaged()
        return tuple(Position(*line.split("\t", 3)) for line in lines)
    except (zlib.error, UnicodeDecodeError, TypeError):
        raise damaged() from None


def checked(packed: bytes) -> tuple[Position, ...]:
    """The company may be hostile. Nobody may stand on it twice, and no two teams may answer to one name."""
    positions = unpack(packed)
    ids, teams = [each.id for each in positions], {each.team for each in positions} - {""}
    names = {*ids, *(each.manager for each in positions if each.manager)}
    with contextlib.suppress(InvalidInputError, ValueError):
        if (
            ids == sorted(set(ids))
            and all(person_id(name) == name for name in names)
            and all(each.manager != each.id for each in positions)
            and all(_is_plain(team) for team in teams)
            and len(set(map(folded, teams)) - {""}) == len(teams)
        ):
            return positions
    raise damaged()


def _is_plain(team: str) -> bool:
    return team_name(team) == team


def _has_control(name: str) -> bool:
    return any(unicodedata.category(char) in ("Cc", "Cs") for char in name)


def too_large() -> LimitError:
    return LimitError(
        "The roster is too large. It may have {people:,} people, and {most:,} bytes, or {packed:,} when packed.",
        MAX_PEOPLE,
        MAX_TEXT_BYTES,
        MAX_PACKED_BYTES,
    )


def damaged() -> InvalidInputError:
    return InvalidInputError(
        Text("The roster is damaged, or was changed after it was signed. | Ask your company for a new one.")
    )
