"""Finding work that has more than one commit, after a rebase, a cherry-pick, an amend or a squash.

A commit is never a copy of its own ancestor. What is only likely to be a copy still counts, and is reported.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from pathlib import Path

from kovacs_git.changes import Changes, Edit
from kovacs_git.graph import Graph
from kovacs_git.objects import Commit
from kovacs_git.reader import UnreadableError
from kovacs_git.repository import Parents

_MAX_SQUASHED = 100
_MAX_IN_A_SECOND = 50
"""An import may give thousands of commits one time, and each pair would have to be compared."""
_MAX_CHANCE_LINES = 6
"""A change this small, such as a new version number, is often made twice on purpose."""
_LATER_EDITS = 10
"""Among so many later edits of a file, Kovacs looks for a squash that is not exact."""
ChangedLines = Callable[[Path, Edit], set[tuple[bool, bytes]]]


@dataclass(eq=False, slots=True)
class Work:
    """One of the owner's commits."""

    commit: Commit
    changes: Changes
    folder: Path
    is_settled: bool = False
    """An earlier source has served it or left it out, and that cannot be taken back."""
    copy_of: "Work | None" = None

    @property
    def paths(self) -> frozenset[bytes]:
        return frozenset(edit.path for edit in self.changes.edits)

    @property
    def counted(self) -> "Work":
        """Itself, or the commit that counts in its place."""
        work = self
        while work.copy_of:
            work = work.copy_of
        return work


@dataclass(eq=False)
class History:
    """What a source has read. The sources after it find that in `Reading.seen`."""

    tips: list[str]
    number: int
    parents: Parents = field(default_factory=dict)
    works: list[Work] = field(default_factory=list)


def find_copies(history: History, earlier: Sequence[History], lines: ChangedLines) -> list[tuple[Work, Work]]:
    """Set `copy_of` in this history's works. Return the pairs that both count, and may yet be the same work."""
    related = [each for each in earlier if not each.parents.keys().isdisjoint(history.parents)]
    parents: Parents = {}
    for each in (*related, history):
        parents |= {id_: ids for id_, ids in each.parents.items() if ids or id_ not in parents}  # One may be shallow.
    graph = Graph(parents, (tip for each in (*related, history) for tip in each.tips))
    search = _Search(graph, [work for each in (*related, history) for work in each.works], lines)
    doubts: list[tuple[Work, Work]] = []
    if len(set(graph.line.values())) > 1:
        doubts += search.exact_copies()
        doubts += search.edited_copies()
        doubts += search.edited_squashes()
    # One script may have made the same change in two projects. Or one's history was rewritten from its first commit.
    twins = {(work.commit.time, work.paths): work for each in earlier if each not in related for work in each.works}
    for work in history.works if twins else ():
        if work.paths and (twin := twins.get((work.commit.time, work.paths))):
            doubts.append((work, twin))
    pairs = {frozenset(pair): pair for pair in ((one.counted, other.counted) for one, other in doubts)}
    return [pair for both, pair in pairs.items() if len(both) == 2 and not all(work.is_settled for work in both)]


def _may_match_by_chance(one: Work, other: Work) -> bool:
    """For two commits with the same change. A copy keeps the author's time, and a squash adds "(#12)" to the title."""
    changes = one.changes
    if changes.added is None or changes.removed is None or changes.binary or one.commit.time == other.commit.time:
        return False
    shorter, longer = sorted(work.commit.message.partition("\n")[0] for work in (one, other))
    return changes.added + changes.removed <= _MAX_CHANCE_LINES and not longer.startswith(f"{shorter} (")


class _Search:
    def __init__(self, graph: Graph, works: list[Work], lines: ChangedLines) -> None:
        self._graph, self._lines = graph, lines
        self._works = sorted(works, key=self._rank)
        self._claims: set[tuple[Work, str]] = set()

    def _rank(self, work: Work) -> tuple[bool, int, int]:
        """Of two versions, the first in this order counts: an earlier source's, or else the one made last."""
        return not work.is_settled, -work.commit.committed, self._graph.position[work.commit.id]

    def _line(self, work: Work) -> str:
        return self._graph.line[work.commit.id]

    def exact_copies(self) -> Iterator[tuple[Work, Work]]:
        """Commits that make the very change of one other commit, or of a run of them. It yields the doubts."""
        by_change: dict[int, dict[str, list[Work]]] = defaultdict(lambda: defaultdict(list))
        for work in self._works:
            if work.changes.fingerprint:
                by_change[work.changes.fingerprint][self._line(work)].append(work)
        before, matches = self._own_parents(), []
        for last in self._works:
            run: list[Work] = []
            total, part = 0, last if last.changes.fingerprint else None
            while part and len(run) < _MAX_SQUASHED:
                run.append(part)
                total, part = total + part.changes.fingerprint, before[part]
                if total in by_change:
                    wholes = (work for line, on in by_change[total].items() if line != self._line(last) for work in on)
                    matches += [(each, run[:]) for each in wholes if run[1:] or self._rank(each) < self._rank(last)]
        matches.sort(key=lambda match: (len(match[1]), match[0].commit.time != match[1][0].commit.time))
        for whole, parts in matches:
            if parts[1:] or not _may_match_by_chance(whole, parts[0]):
                self._count_once(whole, parts)
            elif self._graph.are_side_by_side(whole.commit.id, parts[0].commit.id):
                # Or a change, its revert and its return would next be taken for a run that the other one squashes.
                self._claims |= {(whole.counted, self._line(parts[0])), (parts[0].counted, self._line(whole))}
                yield parts[0], whole

    def _own_parents(self) -> dict[Work, Work | None]:
        """For each commit, the owner's last one before it on its branch."""
        own, before = {work.commit.id: work for work in self._works}, {}
        last: dict[str, Work | None] = {}
        for id_ in self._graph.position:
            last[id_] = last.get(parents[0]) if (parents := self._graph.parents[id_]) else None
            if work := own.get(id_):
                before[work], last[id_] = last[id_], work
        return before

    def edited_copies(self) -> Iterator[tuple[Work, Work]]:
        """Commits with the same author's time, of which one was amended or had conflicts. It yields the doubts."""
        by_time: dict[int | None, dict[str, list[Work]]] = defaultdict(lambda: defaultdict(list))
        for work in self._works:
            by_time[work.commit.time][self._line(work)].append(work)
        for ones, others in (pair for lines in by_time.values() for pair in combinations(lines.values(), 2)):
            for pair in product(ones[:_MAX_IN_A_SECOND], others[:_MAX_IN_A_SECOND]):
                kept, other = sorted(pair, key=self._rank)
                if other.is_settled or other.copy_of or kept.counted is other:
                    continue
                verdict = self._is_same_work(kept, other)
                if verdict:
                    self._count_once(kept, [other])
                elif verdict is None and self._graph.are_side_by_side(kept.commit.id, other.commit.id):
                    yield kept, other

    def _is_same_work(self, kept: Work, other: Work) -> bool | None:
        """For two commits of the same second. None if it cannot be told."""
        same_message = kept.commit.message == other.commit.message
        was_rewritten = {work.commit.committed != work.commit.time for work in (kept, other)}
        if not (kept.changes.edits and other.changes.edits):  # A merge, an empty commit, or one that cannot be read.
            return same_message and (kept.changes.files == other.changes.files or True in was_rewritten)
        if not (paths := kept.paths & other.paths):
            return False
        if same_message and was_rewritten == {True, False}:  # The original, and one that was made from it.
            return True
        if was_rewritten == {False}:  # Two originals, as from a script that visits several branches.
            return None
        return self._share_most_lines(kept, other, paths) or None

    def edited_squashes(self) -> Iterator[tuple[Work, Work]]:
        """Commits most of whose lines in some file come again in a later commit on another branch."""
        by_path = defaultdict(list)
        for work in self._works[::-1]:
            for edit in work.changes.edits if work.counted is work else ():
                by_path[edit.path].append(work)
        for path, works in by_path.items():
            works.sort(key=lambda work: work.commit.committed)
            for index, part in enumerate(works):
                later = works[index + 1 : index + 1 + _LATER_EDITS]
                if whole := next((each for each in later if self._may_squash(each, part, path)), None):
                    yield part, whole

    def _may_squash(self, whole: Work, part: Work, path: bytes) -> bool:
        if not self._graph.share_a_branch(part.commit.id, whole.commit.id):
            return self._share_most_lines(part, whole, frozenset([path])) is not False
        # The squash may have been merged back. But most merged branches are other work, so all files must fit.
        return (
            self._line(part) != self._line(whole)
            and path == part.changes.edits[0].path
            and part.paths <= whole.paths
            and bool(self._share_most_lines(part, whole, part.paths))
            and self._graph.are_side_by_side(part.commit.id, whole.commit.id)
        )

    def _share_most_lines(self, one: Work, other: Work, paths: frozenset[bytes]) -> bool | None:
        """More than half of the smaller change in these files. None if a file cannot be read."""
        try:
            ones, others = (
                {
                    (each.path, line)
                    for each in work.changes.edits
                    if each.path in paths
                    for line in self._lines(work.folder, each)
                }
                for work in (one, other)
            )
        except UnreadableError:
            return None
        return 2 * len(ones & others) > min(len(ones), len(others))

    def _count_once(self, whole: Work, parts: list[Work]) -> None:
        """A commit stands for one run on each line at most, since a change may be made, reverted and made again."""
        claim = whole.counted, self._line(parts[0])
        whole, parts = whole.counted, list(dict.fromkeys(part.counted for part in parts))
        if claim in self._claims or not all(self._graph.are_side_by_side(whole.commit.id, p.commit.id) for p in parts):
            return
        self._claims.add(claim)
        served = [part for part in parts if part.is_settled]
        if served and not whole.is_settled:
            whole.copy_of = served[0]
            return
        for part in parts:
            if not part.is_settled:
                part.copy_of = whole
