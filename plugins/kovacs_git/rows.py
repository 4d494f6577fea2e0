"""The fields of a commit's row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Column, Offered, Outline
from kovacs_core.plugin.wording import Text
from kovacs_git.changes import Changes
from kovacs_git.objects import Commit

FIELDS = (
    Offered("time", Text("Time of the commit"), type=ColumnType.TIME),
    Offered("day", Text("Day of the commit"), type=ColumnType.DATE),
    Offered("repository", Text("Name of the repository"), type=ColumnType.TEXT),
    Offered("files", Text("Files changed"), type=ColumnType.NUMBER),
    Offered("lines", Text("Lines added and removed"), type=ColumnType.NUMBER),
    Offered("added", Text("Lines added"), type=ColumnType.NUMBER),
    Offered("removed", Text("Lines removed"), type=ColumnType.NUMBER),
    Offered("message", Text("Message of the commit"), type=ColumnType.TEXT),
)
_OTHER_NAMES = {
    "repository": "repo project projekt",
    "files": "fileschanged changedfiles filecount dateien",
    "lines": "lineschanged changedlines loc churn zeilen",
    "added": "additions insertions linesadded addedlines hinzugefuegt",
    "removed": "deletions deleted linesremoved removedlines linesdeleted deletedlines entfernt",
    "message": "commitmessage subject title description nachricht beschreibung",
}
MAX_MESSAGE_CHARS = 10_000
_ZONE = re.compile(r"([+-])(0\d|1[0-4])([0-5]\d)", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def outline_of(columns: Sequence[Column]) -> Outline:
    outline, guesses = Outline.of_fields(FIELDS, columns), {}
    for column in columns:
        fitting = [field.heading for field in FIELDS if field.type is column.type]
        name = "".join(filter(str.isalnum, column.name.lower()))
        for heading in fitting:
            if len(fitting) == 1 or name in _OTHER_NAMES[heading].split():
                guesses[column.name] = heading
    return replace(outline, guesses={**guesses, **outline.guesses})


def row_of(repository: str, commit: Commit, changes: Changes) -> dict[str, Value]:
    time, added, removed = time_of(commit), changes.added, changes.removed
    return {
        "time": time,
        "day": time and time.date(),
        "repository": repository,
        "files": changes.files,
        "lines": None if added is None or removed is None else added + removed,
        "added": added,
        "removed": removed,
        "message": commit.message[:MAX_MESSAGE_CHARS],
    }


def zone_of(commit: Commit) -> timezone | None:
    if not (found := _ZONE.fullmatch(commit.zone)):
        return None
    return timezone(timedelta(hours=int(found[1] + found[2]), minutes=int(found[1] + found[3])))


def time_of(commit: Commit) -> datetime | None:
    """Programs write 0 where they know no time."""
    try:
        return (_EPOCH + timedelta(seconds=commit.time)).astimezone(zone_of(commit) or UTC) if commit.time else None
    except OverflowError:
        return None


def has_odd_time(commit: Commit) -> bool:
    time = time_of(commit)
    return time is not None and (time.year < 1980 or time > datetime.now(UTC) + timedelta(days=1))
