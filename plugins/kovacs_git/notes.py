"""What the owner is told about her commits: all that was left out, left empty or assumed."""

from collections.abc import Iterator, Sequence, Set

from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.wording import Text, fill_in, joined
from kovacs_git.authors import Authors
from kovacs_git.copies import Work
from kovacs_git.objects import Commit
from kovacs_git.repository import Repository
from kovacs_git.rows import MAX_MESSAGE_CHARS, has_odd_time, time_of, zone_of

_LINES = {"lines", "added", "removed"}


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (", …" if names[5:] else "")


def _named(commits: Sequence[Commit | Work]) -> tuple[int, str]:
    return len(commits), listed([(each.commit if isinstance(each, Work) else each).id[:8] for each in commits])


def on_authors(authors: Authors, works: Sequence[Work], helped: Sequence[Commit]) -> Iterator[str]:
    if likely := authors.likely_addresses():
        yield Text(
            "Commits under an address that may be yours are left out: {addresses}. "
            "| If it is yours, add it to your other addresses. $ That is the option emails.",
            listed([f"{address} ({count})" for address, count in likely]),
            **fill_in("emails"),
        )
    if helped:
        yield Text("Others' commits that name you as a co-author are left out: {count:,} ({ids}).", *_named(helped))
    if shared := [work for work in works if not all(authors.co_authors(work.commit))]:
        yield Text("Your commits that name a co-author count as wholly yours: {count:,} ({ids}).", *_named(shared))


def on_no_commits(repository: Repository, owner: str) -> str:
    if not repository.references:
        return Text("{name} has no commits yet.", repository.name)
    none = Text("No commit in {name} is by {owner}.", repository.name, owner, **fill_in("emails"))
    return joined([none, Text("$ If you use another address, set the option emails.")])


def on_copies(repeated: int, works: Sequence[Work], doubts: Sequence[tuple[Work, Work]]) -> Iterator[str]:
    if repeated:
        yield Text("Commits that an earlier source has too count only there: {count:,}.", repeated)
    if copies := [work for work in works if work.copy_of]:
        yield Text(
            "Commits are left out whose work counts in another commit, "
            "as after a rebase, cherry-pick, amend or squash: {count:,} ({ids}).",
            len(copies),
            listed([f"{work.commit.id[:8]} → {work.counted.commit.id[:8]}" for work in copies]),
        )
    if doubts:
        yield Text(
            "Both commits count in pairs that may hold the same work: {count:,} ({ids}). "
            "| If so, delete the old branch, or remove the old clone from your sources.",
            len(doubts),
            listed([f"{one.commit.id[:8]} + {other.commit.id[:8]}" for one, other in doubts]),
        )


def on_other_branches(commits: Sequence[Commit], branches: Sequence[str]) -> Iterator[str]:
    if commits:
        yield Text(
            "Your commits that are only on other branches or tags are left out: {count:,} ({branches}). "
            "| To count them, choose all branches. $ That is --set branches=all.",
            len(commits),
            listed(branches),
            **fill_in("branches"),
        )


def on_repository(repository: Repository, commits: Set[str]) -> Iterator[str]:
    name = repository.name
    if any(repository.stored_parents(id_) for id_ in repository.shallow & commits):
        yield Text(
            "{name} is a shallow clone: older commits are missing. $ Get them with git fetch --unshallow.",
            name,
            code=ROWS_UNREADABLE,
        )
    if altered := sorted(id_[:8] for id_ in (repository.grafts.keys() | repository.replacements.keys()) & commits):
        yield Text("Grafts or replacements change the history at {ids}. It counts as Git shows it.", listed(altered))
    if repository.top_file(".gitmodules").strip():
        yield Text("Commits in the submodules of {name} are left out. | Connect their folders too.", name)
    if "refs/stash" in repository.references:
        yield Text("Stashed changes are no commits, and are left out.")


def on_cells(works: Sequence[Work], fields: Set[str]) -> Iterator[str]:
    """Only about fields that the dataset has."""
    if fields & {"files", *_LINES}:
        yield from _on_counts(works, has_lines=bool(fields & _LINES))
    if fields & {"time", "day"}:
        yield from _on_times([work.commit for work in works])
    messages = [work.commit for work in works if "message" in fields]
    if long := [commit for commit in messages if len(commit.message) > MAX_MESSAGE_CHARS]:
        yield Text(
            "Messages are cut off after {most:,} characters: {count:,} ({ids}).", MAX_MESSAGE_CHARS, *_named(long)
        )
    if garbled := [commit for commit in messages if "\ufffd" in commit.message]:
        yield Text("Messages have characters that cannot be read: {count:,} ({ids}).", *_named(garbled))


def _on_counts(works: Sequence[Work], has_lines: bool) -> Iterator[str]:
    if unknown := [work for work in works if (work.changes.added if has_lines else work.changes.files) is None]:
        yield Text(
            "Commits have empty counts, since objects are missing or damaged: {count:,} ({ids}), for example {object}. "
            "Kovacs fetches nothing. | Connect a complete clone, neither partial nor shallow.",
            *_named(unknown),
            unknown[0].changes.unreadable,
            code=ROWS_UNREADABLE,
        )
    if merges := [work for work in works if work.changes.is_merge]:
        yield Text("Merges count as commits without files and lines: {count:,} ({ids}).", *_named(merges))
    if has_lines and (paths := sorted({path for work in works for path in work.changes.binary})):
        yield Text(
            "Files that are binary, or marked so in .gitattributes, count without lines: {count:,} ({paths}).",
            len(paths),
            listed([path.decode(errors="replace") for path in paths]),
        )


def _on_times(commits: Sequence[Commit]) -> Iterator[str]:
    if impossible := [commit for commit in commits if time_of(commit) is None]:
        yield Text("Commits have an impossible date, which stays empty: {count:,} ({ids}).", *_named(impossible))
    if zoneless := [commit for commit in commits if time_of(commit) and zone_of(commit) is None]:
        yield Text("Commits have an impossible time zone, so UTC is assumed: {count:,} ({ids}).", *_named(zoneless))
    if odd := [commit for commit in commits if has_odd_time(commit)]:
        yield Text("Commits dated before 1980 or in the future keep that date: {count:,} ({ids}).", *_named(odd))
