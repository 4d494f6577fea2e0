"""What a commit changed, with files and lines counted as by `git log --numstat`."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import NamedTuple

from pygit2 import Patch
from pygit2.enums import DiffOption

from kovacs_git import renames
from kovacs_git.objects import FILE, FOLDER, SUBMODULE, Commit, Entry, parse_entry
from kovacs_git.reader import TooLargeError, UnreadableError
from kovacs_git.repository import Repository

_SQUASHED_SUBTREE = re.compile(r"\ASquashed '.*^git-subtree-split: [0-9a-f]{40}", re.DOTALL | re.MULTILINE)


class Edit(NamedTuple):
    path: bytes
    old: Entry | None
    new: Entry | None


@dataclass(slots=True)
class Changes:
    """A count that is not known is None."""

    edits: tuple[Edit, ...] = ()
    files: int | None = 0
    added: int | None = 0
    removed: int | None = 0
    fingerprint: int = 0
    """The hashes of the lines that each path gained, minus those that it lost. So it stays the same on another base,
    and a squashed commit has the sum of its parts. It holds only within one process."""
    is_merge: bool = False
    binary: tuple[bytes, ...] = ()
    unreadable: str = ""
    """An object that was needed."""


def changes_of(repository: Repository, commit: Commit, parents: tuple[str, ...]) -> Changes:
    try:
        parents = parents or repository.stored_parents(commit.id)
        if len(parents) > 1 or _SQUASHED_SUBTREE.search(commit.message):
            return Changes(is_merge=True)  # It brings in others' work.
        edits = tuple(sorted(_edits(repository, repository.commit(parents[0]).tree if parents else "", commit.tree)))
    except UnreadableError as error:
        return Changes(files=None, added=None, removed=None, unreadable=str(error))
    changes, moves = Changes(edits), {}
    try:
        moves = _moves(repository, edits)
        changes.files = len(edits) - len(moves)
    except UnreadableError:
        changes.files = None
    before, moved_away = {edit.path: edit.old for edit in edits}, set(moves.values())
    added = removed = 0
    for path, old, new in edits:
        contents = [_known_content(repository, side, changes) for side in (old, new)]
        changes.fingerprint += _weight(path, new, contents[1]) - _weight(path, old, contents[0])
        if path in moves:
            old = before[moves[path]]
            contents[0] = _known_content(repository, old, changes)
        if path in moved_away or (old and new and old.id == new.id):
            continue
        first, second = contents
        if first is None or second is None:
            changes.added = changes.removed = None
        elif _is_binary(repository, path, first, second):
            changes.binary += (path,)
        else:
            more, fewer = _line_counts(first, second)
            added, removed = added + more, removed + fewer
    if changes.added is not None:
        changes.added, changes.removed = added, removed
    return changes


def changed_lines(repository: Repository, edit: Edit) -> set[tuple[bool, bytes]]:
    """Each line that is not blank, and whether the file gained or lost it."""
    old, new = (Counter(map(bytes.strip, _content(repository, side).split(b"\n"))) for side in (edit.old, edit.new))
    return {(True, line) for line in new - old if line} | {(False, line) for line in old - new if line}


def _edits(repository: Repository, old_tree: str, new_tree: str) -> Iterator[Edit]:
    waiting = [(b"", old_tree, new_tree)]
    while waiting:
        prefix, *trees = waiting.pop()
        first, second = (repository.tree(id_) if id_ else frozenset() for id_ in trees)
        old, new = dict(map(parse_entry, first - second)), dict(map(parse_entry, second - first))
        for name in old.keys() | new.keys():
            sides = old.get(name), new.get(name)
            folders = [side.id if side and side.kind == FOLDER else "" for side in sides]
            files = [side if side and side.kind != FOLDER else None for side in sides]
            if folders[0] != folders[1]:
                waiting.append((prefix + name + b"/", folders[0], folders[1]))
            if files[0] != files[1]:
                yield Edit(prefix + name, files[0], files[1])


def _moves(repository: Repository, edits: tuple[Edit, ...]) -> dict[bytes, bytes]:
    """The old path for each new one."""
    gone = {path: old for path, old, new in edits if old and not new}
    come = {path: new for path, old, new in edits if new and not old}
    ids = [{path: entry.id for path, entry in side.items()} for side in (gone, come)]
    moves = {new: old for old, new in renames.unchanged(*ids)}
    for new, old in moves.items():
        del gone[old], come[new]
    rest = [{path: entry for path, entry in side.items() if entry.kind == FILE} for side in (gone, come)]
    if 0 < len(rest[0]) * len(rest[1]) <= renames.MAX_PAIRS:
        contents = [{path: _content(repository, entry) for path, entry in side.items()} for side in rest]
        moves |= {new: old for old, new in renames.similar(*contents)}
    return moves


def _content(repository: Repository, entry: Entry | None) -> bytes:
    if entry is None:
        return b""
    if entry.kind == SUBMODULE:
        return f"{entry.id}\n".encode()  # Git shows it as one line.
    try:
        return repository.blob(entry.id)
    except TooLargeError:
        return f"\0{entry.id}".encode()  # Binary, and like no other file.


def _known_content(repository: Repository, entry: Entry | None, changes: Changes) -> bytes | None:
    try:
        return _content(repository, entry)
    except UnreadableError as error:
        changes.unreadable = str(error)
        return None


def _weight(path: bytes, entry: Entry | None, content: bytes | None) -> int:
    if entry is None:
        return 0
    lines = hash(entry.id) if content is None or renames.looks_binary(content) else sum(map(hash, BytesIO(content)))
    return hash(path) * (entry.mode + lines)


def _is_binary(repository: Repository, path: bytes, *contents: bytes) -> bool:
    mark = repository.is_marked_binary(path)
    return any(map(renames.looks_binary, contents)) if mark is None else mark


def _line_counts(old: bytes, new: bytes) -> tuple[int, int]:
    if old and new:
        _, added, removed = Patch.create_from(old, new, flag=DiffOption.FORCE_TEXT).line_stats
        return added, removed
    return _lines(new), _lines(old)


def _lines(content: bytes) -> int:
    return content.count(b"\n") + (bool(content) and not content.endswith(b"\n"))
