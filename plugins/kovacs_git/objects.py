"""Git's formats for commits and trees.

A commit is parsed leniently: libgit2 rejects some author lines that Git accepts, and one would spoil a whole history.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from kovacs_git.reader import UnreadableError

_START = re.compile(rb"tree ([0-9a-f]{40,64})\n((?:parent [0-9a-f]{40,64}\n)*)")
_AUTHOR = re.compile(rb"\nauthor ([^<\n]*)(?:<([^>\n]*)(?:[^\n]*> *(\d{1,18})(?!\d) *(\S*))?)?")
_COMMITTER = re.compile(rb"\ncommitter [^\n]*> *(\d{1,18})")
_ENCODING = re.compile(rb"\nencoding ([\w-]+)")
_ENTRIES = {size: re.compile(rb"[0-7]+ [^\0]+\0.{%d}" % size, re.DOTALL) for size in (20, 32)}
FOLDER, FILE, LINK, SUBMODULE = 0o040000, 0o100000, 0o120000, 0o160000


class Commit(NamedTuple):
    id: str
    tree: str
    parents: tuple[str, ...]
    name: str
    address: str
    time: int | None
    """The author's, which a rebase, a cherry-pick and an amend keep."""
    zone: str
    committed: int
    message: str


class Entry(NamedTuple):
    mode: int
    id: str

    @property
    def kind(self) -> int:
        return self.mode & 0o170000


def parse_commit(id_: str, content: bytes) -> Commit:
    head, _, message = content.partition(b"\n\n")
    if not (start := _START.match(content)):
        raise UnreadableError(id_)
    name, address, time, zone = author.groups(b"") if (author := _AUTHOR.search(head)) else (b"",) * 4
    encoding = found[1].decode() if (found := _ENCODING.search(head)) else ""
    return Commit(
        id=id_,
        tree=start[1].decode(),
        parents=tuple(start[2].decode().split()[1::2]),
        name=_decoded(name, encoding).strip(),
        address=_decoded(address, encoding).strip(),
        time=int(time) if time else None,
        zone=zone.decode(errors="replace"),
        committed=int(found[1]) if (found := _COMMITTER.search(head)) else 0,
        message=_decoded(message, encoding).strip(),
    )


def split_tree(id_: str, content: bytes) -> frozenset[bytes]:
    """Its entries, not yet parsed, since most are the same in the tree that it is compared with."""
    entries = _ENTRIES[len(id_) // 2].findall(content)
    if sum(map(len, entries)) != len(content):
        raise UnreadableError(id_)
    return frozenset(entries)


def parse_entry(entry: bytes) -> tuple[bytes, Entry]:
    head, _, id_ = entry.partition(b"\0")
    mode, _, name = head.partition(b" ")
    return name, Entry(int(mode, 8), id_.hex())


def _decoded(raw: bytes, encoding: str) -> str:
    if encoding:
        with suppress(LookupError, UnicodeError):
            raw = raw.decode(encoding).encode()
    return raw.decode(errors="replace")
