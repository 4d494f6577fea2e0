"""The owner's own commits, each once. The repository is only read: nothing is fetched, and nothing in it runs."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal

from pydantic import Field

from kovacs_core.plugin.columns import Value
from kovacs_core.plugin.connection import Answer, Connection, Outline, Question, Reading
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text
from kovacs_git import notes
from kovacs_git.authors import Authors
from kovacs_git.changes import Differ
from kovacs_git.copies import History, Work, find_copies
from kovacs_git.objects import Commit
from kovacs_git.opening import opened
from kovacs_git.reader import UnreadableError
from kovacs_git.repository import Repository
from kovacs_git.rows import FIELDS, outline_of, row_of

_NAMESPACES = {"current": (), "local": ("refs/heads/",), "all": ("refs/heads/", "refs/remotes/", "refs/tags/")}
_WORK_TREES = ("worktrees/", "main-worktree/")
_MAX_SUGGESTIONS = 8


class GitOptions(Options):
    emails: str = Field(
        "",
        title=Text("Your other addresses"),
        description=Text("Other addresses under which you commit, with commas between them."),
    )
    branches: Literal["local", "current", "all"] = Field(
        "local",
        title=Text("Branches"),
        description=Text("Whose commits count: local, current, or all, which adds remote branches and tags."),
    )

    @property
    def addresses(self) -> list[str]:
        return re.findall(r"[^\s,;<>]+", self.emails)


class GitConnection(Connection[GitOptions]):
    options_type = GitOptions

    def rows(self, reading: Reading) -> Iterator[list[Value]]:
        wanted = reading.pick({field.heading: field.type for field in FIELDS if field.type})
        folder = Path(reading.location)
        reading.watch(folder / ".git" / "HEAD")
        with opened(folder) as repository:
            for path in repository.paths_to_watch(_NAMESPACES["all" if self.options.branches == "all" else "local"]):
                reading.watch(path)
            works = self._counted(repository, reading)
        if any(work.changes.unreadable for work in works):
            reading.watch(repository.reader.common_folder / "objects/pack")
        reading.notes.extend(notes.on_cells(works, set(wanted)))
        rows = (row_of(repository.name, work.commit, work.changes) for work in works)
        return ([row[field] for field in wanted] for row in rows)

    def outline(self, reading: Reading) -> Outline:
        given = self.options.addresses
        with opened(Path(reading.location)) as repository:
            authors = Authors(repository, [reading.owner, *given])
            for commit in repository.walk(self._tips(repository), {}):
                authors.tally(commit)
            likely = authors.likely_addresses()[:_MAX_SUGGESTIONS]
        answers = [Answer(self.options.emails, Text("Only {addresses}", ", ".join([reading.owner, *given])))]
        for address, count in likely:
            label = Text("Also {address} (commits: {count:,})", address, count)
            answers.append(Answer(", ".join([*given, address]), label))
        if likely[1:]:
            answers.append(Answer(", ".join([*given, *dict(likely)]), Text("All of these addresses")))
        question = Question(Text("Under which addresses do you commit?"), "emails", tuple(answers))
        return replace(outline_of(reading.columns), choices=(question,) if likely else ())

    def _tips(self, repository: Repository) -> list[str]:
        prefixes = (
            "HEAD",
            *_NAMESPACES[self.options.branches],
            *(_WORK_TREES if self.options.branches == "all" else ()),
        )
        ids = (id_ for name, id_ in repository.references.items() if name.startswith(prefixes))
        return list(filter(None, map(repository.peeled, dict.fromkeys(ids))))

    def _counted(self, repository: Repository, reading: Reading) -> list[Work]:
        """The owner's commits, without copies and without those of the dataset's earlier sources."""
        authors, folder = Authors(repository, [reading.owner, *self.options.addresses]), Path(reading.location)
        earlier = sorted((each for each in reading.seen if isinstance(each, History)), key=lambda each: each.number)
        served = {work.commit.id for each in earlier for work in each.works}
        history, repeated, helped = History(self._tips(repository), len(earlier)), 0, []
        differ = Differ(repository)
        for commit in repository.walk(history.tips, history.parents):
            authors.tally(commit)
            if not authors.is_owner(commit.name, commit.address):
                helped += [commit] * any(authors.co_authors(commit))
            elif commit.id in served:
                repeated += 1
            else:
                history.works.append(Work(commit, differ.changes_of(commit, history.parents[commit.id]), folder))
        doubts = _find_copies(differ, folder, history, earlier)
        for work in history.works:
            work.is_settled = True
        reading.seen.add(history)

        counted = [work for work in history.works if not work.copy_of]
        reading.notes.extend(notes.on_other_branches(*_elsewhere(repository, authors, history, earlier)))
        if not (history.works or repeated):
            reading.note(notes.on_no_commits(repository, reading.owner))
        reading.notes.extend(notes.on_authors(authors, counted, helped))
        reading.notes.extend(notes.on_copies(repeated, history.works, doubts))
        reading.notes.extend(notes.on_repository(repository, history.parents.keys()))
        return counted


def _find_copies(differ: Differ, folder: Path, history: History, earlier: list[History]) -> list[tuple[Work, Work]]:
    with ExitStack() as stack:  # An earlier source is opened again if two commits' lines have to be compared.
        at = cache(lambda place: differ if place == folder else Differ(stack.enter_context(opened(place))))
        return find_copies(history, earlier, lru_cache(256)(lambda place, edit: at(place).changed_lines(edit)))


def _elsewhere(
    repository: Repository, authors: Authors, history: History, earlier: list[History]
) -> tuple[list[Commit], list[str]]:
    """The owner's commits on the branches that were not chosen, and those branches. Rebased ones are not missed."""
    read = {(work.commit.time, work.commit.message) for each in (*earlier, history) for work in each.works}
    known, branches = dict(history.parents), []
    commits: list[Commit] = []
    for name, id_ in repository.references.items():
        is_branch = name.startswith(_NAMESPACES["all"]) and not name.endswith("/HEAD")
        if (is_branch or name.startswith(_WORK_TREES)) and id_ not in known:
            before = len(commits)
            with suppress(UnreadableError):  # Nothing that is served depends on this branch.
                for commit in repository.walk(filter(None, [repository.peeled(id_)]), known):
                    if authors.is_owner(commit.name, commit.address) and (commit.time, commit.message) not in read:
                        commits.append(commit)
            if len(commits) > before:
                branches.append(name.split("/", 2)[2] if is_branch else name)
    return commits, branches
