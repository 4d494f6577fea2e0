"""Which of a commit's new files are removed ones under another name.

libgit2 judges that by another measure than Git, and its counts then differ. This is Git's: the share of bytes, in
lines, that two files have in common.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

MAX_PAIRS = 1000 * 1000
"""Past this, Git too looks only for files that moved unchanged."""
_PIECE = re.compile(rb"[^\n]{0,63}\n|[^\n]{64}")


def looks_binary(content: bytes) -> bool:
    return b"\0" in content[:8000]


def unchanged(gone: Mapping[bytes, str], new: Mapping[bytes, str]) -> Iterator[tuple[bytes, bytes]]:
    """The old and the new path of each file that only moved. It takes each path's id."""
    by_content = defaultdict(list)
    for path, id_ in gone.items():
        by_content[id_].append(path)
    for path, id_ in new.items():
        if paths := by_content[id_]:
            paths.remove(old := next((each for each in paths if _name(each) == _name(path)), paths[0]))
            yield old, path


def similar(gone: dict[bytes, bytes], new: dict[bytes, bytes]) -> Iterator[tuple[bytes, bytes]]:
    """It takes each path's content. First come very similar files that kept a name of their own, then the rest."""
    old_names, new_names = Counter(map(_name, gone)), Counter(map(_name, new))

    def rank(pair: tuple[float, bytes, bytes]) -> tuple[bool, float, bool]:
        share, name = pair[0], _name(pair[1])
        same_name = name == _name(pair[2])
        return same_name and old_names[name] == new_names[name] == 1 and share >= 0.75, share, same_name

    for _, old, path in sorted(_shares(gone, new), key=rank, reverse=True):
        if old in gone and path in new:
            del gone[old], new[path]
            yield old, path


def _shares(gone: dict[bytes, bytes], new: dict[bytes, bytes]) -> Iterator[tuple[float, bytes, bytes]]:
    holders = defaultdict(list)
    for old, blob in gone.items():
        for piece, count in _pieces(blob).items():
            holders[piece].append((old, count))
    for path, blob in new.items():
        shared = Counter[bytes]()
        for piece, count in _pieces(blob).items():
            for old, theirs in holders.get(piece, ()):
                shared[old] += len(piece) * min(count, theirs)
        for old, size in shared.items():
            if (share := size / max(len(blob), len(gone[old]))) >= 0.5:
                yield share, old, path


def _pieces(blob: bytes) -> Counter[bytes]:
    return Counter(_PIECE.findall(blob if looks_binary(blob) else blob.replace(b"\r\n", b"\n")))


def _name(path: bytes) -> bytes:
    return path.rpartition(b"/")[2]
