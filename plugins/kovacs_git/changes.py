"""What a commit changed, with files and lines counted as by `git log --numstat`."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from io import BytesIO
from typing import NamedTuple

from pygit2 import Patch
from pygit2.enums import DiffOption

from kovacs_git import renames
from kovacs_git.objects import FILE, FOLDER, SUBMODULE, Commit, Entry, parse_entry
from kovacs_git.reader import TooLargeError, UnreadableError
from kovacs_git.repository import Repository

_MAX_KEPT_BYTES = 64 << 20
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


class _File(NamedTuple):
    content: bytes
    is_binary: bool
    weight: int
    """Its part in a fingerprint."""


class Differ:
    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        # Each version of a file is wanted twice: for the commit that made it, and for the one that changed it.
        self._files: dict[str, _File] = {}
        self._kept_bytes = 0

    def changes_of(self, commit: Commit, parents: tuple[str, ...]) -> Changes:
        repository = self._repository
        try:
            parents = parents or repository.stored_parents(commit.id)
            if len(parents) > 1 or _SQUASHED_SUBTREE.search(commit.message):
                return Changes(is_merge=True)  # It brings in others' work.
            old_tree = repository.commit(parents[0]).tree if parents else ""
            changes = Changes(tuple(sorted(_edits(repository, old_tree, commit.tree))))
        except UnreadableError as error:
            return Changes(files=None, added=None, removed=None, unreadable=str(error))
        for path, old, new in changes.edits:
            changes.fingerprint += hash(path) * (self._weight(new) - self._weight(old))
        try:
            pairs = self._without_renames(changes.edits)
        except UnreadableError as error:
            return replace(changes, files=None, added=None, removed=None, unreadable=str(error))
        changes.files = len(pairs)
        try:
            changes.added, changes.removed, changes.binary = self._count(pairs)
        except UnreadableError as error:
            return replace(changes, added=None, removed=None, unreadable=str(error))
        return changes

    def changed_lines(self, edit: Edit) -> set[tuple[bool, bytes]]:
        """Each line that is not blank, and whether the file gained or lost it."""
        old, new = (Counter(map(bytes.strip, self._file(side).content.split(b"\n"))) for side in (edit.old, edit.new))
        return {(True, line) for line in new - old if line} | {(False, line) for line in old - new if line}

    def _without_renames(self, edits: tuple[Edit, ...]) -> list[Edit]:
        """A file that was renamed becomes one edit, at its new path."""
        gone = {path: old for path, old, new in edits if old and not new}
        come = {path: new for path, old, new in edits if new and not old}
        pairs = [edit for edit in edits if edit.old and edit.new]
        ids = [{path: entry.id for path, entry in side.items()} for side in (gone, come)]
        pairs += [Edit(new, gone.pop(old), come.pop(new)) for old, new in renames.unchanged(*ids)]
        rest = [{path: entry for path, entry in side.items() if entry.kind == FILE} for side in (gone, come)]
        if 0 < len(rest[0]) * len(rest[1]) <= renames.MAX_PAIRS:
            contents = [{path: self._file(entry).content for path, entry in side.items()} for side in rest]
            pairs += [Edit(new, gone.pop(old), come.pop(new)) for old, new in renames.similar(*contents)]
        pairs += [Edit(path, old, None) for path, old in gone.items()]
        return pairs + [Edit(path, None, new) for path, new in come.items()]

    def _count(self, edits: list[Edit]) -> tuple[int, int, tuple[bytes, ...]]:
        added, removed, binary = 0, 0, []
        for path, old, new in edits:
            if old and new and old.id == new.id:
                continue
            mark = self._repository.is_marked_binary(path)
            if mark or (mark is None and (self._file(old).is_binary or self._file(new).is_binary)):
                binary.append(path)
            else:
                more, fewer = _line_counts(self._file(old).content, self._file(new).content)
                added, removed = added + more, removed + fewer
        return added, removed, tuple(binary)

    def _weight(self, entry: Entry | None) -> int:
        try:
            return entry.mode + self._file(entry).weight if entry else 0
        except UnreadableError as missing:
            return hash(str(missing))

    def _file(self, entry: Entry | None) -> _File:
        if entry is None:
            return _File(b"", False, 0)
        if entry.id not in self._files:
            try:  # Git shows a submodule as one line.
                content = f"{entry.id}\n".encode() if entry.kind == SUBMODULE else self._repository.blob(entry.id)
            except TooLargeError:
                content = f"\0{entry.id}".encode()  # Binary, and like no other file.
            if self._kept_bytes > _MAX_KEPT_BYTES:
                self._files, self._kept_bytes = {}, 0
            self._kept_bytes += len(content) + 300
            is_binary = renames.looks_binary(content)
            weight = hash(entry.id) if is_binary else sum(map(hash, BytesIO(content)))
            self._files[entry.id] = _File(content, is_binary, weight)
        return self._files[entry.id]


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


def _line_counts(old: bytes, new: bytes) -> tuple[int, int]:
    if old and new:
        _, added, removed = Patch.create_from(old, new, flag=DiffOption.FORCE_TEXT).line_stats
        return added, removed
    return _lines(new), _lines(old)


def _lines(content: bytes) -> int:
    return content.count(b"\n") + (bool(content) and not content.endswith(b"\n"))
