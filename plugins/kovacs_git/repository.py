"""One repository's branches, commits and files, whichever reader opened it. Nothing is ever written there."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path

import pygit2

from kovacs_core.plugin.wording import Text
from kovacs_git.objects import Commit, Entry, parse_commit, parse_entry, split_tree
from kovacs_git.reader import (
    MAX_OBJECT_BYTES,
    CannotOpenError,
    Reader,
    TooLargeError,
    UnreadableError,
    lines_of,
    object_folders,
    verified,
)

Parents = dict[str, tuple[str, ...]]
"""For each commit's id."""
_LOOSE_HEAD = re.compile(rb"(\w+) (\d+)\0")


class Repository:
    def __init__(self, reader: Reader, scratch: Path) -> None:
        self.reader, self._scratch = reader, scratch
        self.name = (reader.work_tree or reader.git_folder).name.removesuffix(".git") or reader.git_folder.parent.name
        self._object_folders = [str(folder) for folder in object_folders(reader.common_folder)]
        self._marked: dict[bytes, bool | None] = {}
        self._names_in = cache(_names_in)
        self.tree = lru_cache(1024)(self._tree)

    def paths_to_watch(self, namespaces: Iterable[str]) -> Iterator[Path]:
        """Not the Git folder itself, which even `git status` changes."""
        own, common, work_tree = self.reader.git_folder, self.reader.common_folder, self.reader.work_tree
        yield from (own / "HEAD", own / "reftable/tables.list", common / "reftable/tables.list")
        yield from (common / name for name in ("packed-refs", "shallow", "info/grafts", "info/attributes", "worktrees"))
        yield from self._other_heads().values()
        yield from (work_tree / name for name in (".mailmap", ".gitattributes") if work_tree)
        for top in (common / namespace for namespace in (*namespaces, "refs/replace")):
            yield top
            yield from (Path(folder) for folder, _, _ in os.walk(top))

    @cached_property
    def references(self) -> dict[str, str]:
        """HEAD comes first."""
        common = self.reader.common_folder
        files = [path for path in (common / "refs/heads").rglob("*") if path.is_file()]
        found = self.reader.references()
        # Both readers pass over a branch whose file is damaged, and its commits would be missing unnoticed.
        for path in files:
            name = path.relative_to(common).as_posix()
            if name not in found and name.isprintable() and pygit2.reference_is_valid_name(name) and _is_broken(path):
                raise CannotOpenError(Text("the file {path} names no commit", str(path)))
        for name, path in self._other_heads().items():
            if re.fullmatch("[0-9a-f]{40,64}", id_ := "".join(lines_of(path))):  # It is detached.
                found[name] = id_
        return dict(sorted(found.items()))

    def _other_heads(self) -> dict[str, Path]:
        """The HEAD files of the other work trees, by Git's names for them."""
        common = self.reader.common_folder
        heads = {path.relative_to(common).as_posix(): path for path in common.glob("worktrees/*/HEAD")}
        heads["main-worktree/HEAD"] = common / "HEAD"
        return {name: path for name, path in heads.items() if not path.parent.samefile(self.reader.git_folder)}

    @cached_property
    def shallow(self) -> frozenset[str]:
        """The commits whose parents a shallow clone left out."""
        return frozenset(lines_of(self.reader.common_folder / "shallow"))

    @cached_property
    def grafts(self) -> Parents:
        lines = map(str.split, lines_of(self.reader.common_folder / "info/grafts"))
        return {ids[0]: tuple(ids[1:]) for ids in lines if all(re.fullmatch("[0-9a-f]{40,64}", each) for each in ids)}

    @cached_property
    def replacements(self) -> dict[str, str]:
        prefix = "refs/replace/"
        return {name.removeprefix(prefix): id_ for name, id_ in self.references.items() if name.startswith(prefix)}

    def walk(self, tips: Iterable[str], known: Parents) -> Iterator[Commit]:
        """The commits that `git log` would show, but for those in `known`. It adds them there."""
        waiting = list(tips)[::-1]
        while waiting:
            if (id_ := waiting.pop()) not in known:
                commit = self.commit(id_)
                known[id_] = () if id_ in self.shallow else self.grafts.get(id_, commit.parents)
                waiting += known[id_][::-1]
                yield commit

    def commit(self, id_: str) -> Commit:
        return parse_commit(id_, self._content(self.replacements.get(id_, id_), b"commit"))

    def stored_parents(self, id_: str) -> tuple[str, ...]:
        """Those that it was made on, whatever cuts the history off there."""
        return parse_commit(id_, self._content(id_, b"commit")).parents

    def peeled(self, id_: str) -> str | None:
        """The commit that a branch or a tag stands for. A tag may stand for a file instead."""
        while (found := self._object(id_))[0] == b"tag":
            id_ = found[1].partition(b"\n")[0].removeprefix(b"object ").decode(errors="replace")
        return id_ if found[0] == b"commit" else None

    def blob(self, id_: str) -> bytes:
        return self._content(id_, b"blob")

    def _tree(self, id_: str) -> frozenset[bytes]:
        return split_tree(id_, self._content(id_, b"tree"))

    def top_file(self, name: str) -> bytes:
        """From the work tree, or else as it was committed."""
        if self.reader.work_tree and (path := self.reader.work_tree / name).is_file():
            return path.read_bytes()
        return self.committed_file("HEAD", name)

    def committed_file(self, branch: str, path: str) -> bytes:
        """Empty if there is none."""
        for tip in filter(None, (self.references.get(each + branch) for each in ("", "refs/heads/", "refs/remotes/"))):
            with suppress(KeyError, UnreadableError):
                entry = Entry(0, self.commit(tip).tree)
                for name in path.encode(errors="surrogateescape").split(b"/"):
                    entry = dict(map(parse_entry, self.tree(entry.id)))[name]
                return self.blob(entry.id)
        return b""

    def is_marked_binary(self, path: bytes) -> bool | None:
        """None if no attribute says, so that the content decides."""
        if path not in self._marked:
            attributes = self._attributes
            try:
                mark = attributes.get_attr(path, "diff")
            except (pygit2.GitError, KeyError, OSError, ValueError):  # This system allows no such path.
                mark = None
            self._marked[path] = not mark if isinstance(mark, bool) else None
        return self._marked[path]

    @cached_property
    def _attributes(self) -> pygit2.Repository:
        """An empty repository, through which libgit2 matches the attributes even of one that it cannot open."""
        empty = pygit2.init_repository(self._scratch)
        lines = lines_of(self.reader.common_folder / "info/attributes")
        Path(empty.path, "info/attributes").write_text("\n".join(lines), "utf-8", "surrogateescape")
        if self.reader.work_tree:
            empty.workdir = str(self.reader.work_tree)
        else:
            (self._scratch / ".gitattributes").write_bytes(self.top_file(".gitattributes"))
        return empty

    def _content(self, id_: str, wanted: bytes) -> bytes:
        kind, content = self._object(id_)
        if kind != wanted:
            raise UnreadableError(id_)
        return content

    def _object(self, id_: str) -> tuple[bytes, bytes]:
        """A loose object is inflated here, since libgit2 never returns from one that a crash has cut short."""
        for folder in self._object_folders:
            try:
                if id_[2:] not in self._names_in(f"{folder}/{id_[:2]}"):
                    continue
                with open(f"{folder}/{id_[:2]}/{id_[2:]}", "rb") as file:
                    if head := _LOOSE_HEAD.match(zlib.decompressobj().decompress(start := file.read(8192), 64)):
                        if (size := int(head[2])) > MAX_OBJECT_BYTES:
                            raise TooLargeError(id_)
                        whole = zlib.decompressobj().decompress(start + file.read(), head.end() + size)
                        return verified(id_, head[1], whole[head.end() :])
            except TooLargeError:
                raise
            except (OSError, ValueError, zlib.error, UnreadableError):
                continue  # A pack may have a sound copy.
        return self.reader.packed_object(id_)


def _names_in(folder: str) -> frozenset[str]:
    with suppress(OSError):
        return frozenset(path.name for path in Path(folder).iterdir())
    return frozenset()


def _is_broken(branch: Path) -> bool:
    """False for another name of a deleted branch, and for a branch that was deleted just now."""
    with suppress(FileNotFoundError):
        return not branch.read_bytes().startswith(b"ref: ")
    return False
