"""The owner's own commits. The repository is only read, and none of its hooks or filters runs."""

import os
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Literal

from pydantic import Field
from pygit2 import Commit, GitError, Mailmap, Oid, Repository
from pygit2.enums import RepositoryOpenFlag

from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.connection import Connection, Reading
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text, fill_in, joined
from kovacs_git.changes import Changes, changes_of

FIELDS = {
    "time": ColumnType.TIME,
    "day": ColumnType.DATE,
    "repository": ColumnType.TEXT,
    "files": ColumnType.NUMBER,
    "lines": ColumnType.NUMBER,
    "added": ColumnType.NUMBER,
    "removed": ColumnType.NUMBER,
    "message": ColumnType.TEXT,
}
_MAX_MESSAGE_CHARS = 10_000


class GitOptions(Options):
    emails: str = Field(
        "",
        title=Text("Your other addresses"),
        description=Text("Other addresses under which you commit, with commas between them."),
    )
    branches: Literal["local", "current"] = Field(
        "local", title=Text("Branches"), description=Text("Whose commits count: local, or current.")
    )


class GitConnection(Connection[GitOptions]):
    options_type = GitOptions

    def rows(self, reading: Reading) -> Iterator[list[Value]]:
        wanted, folder = reading.pick(FIELDS), Path(reading.location)
        reading.watch(folder / ".mailmap")
        reading.watch(folder / ".git" / "HEAD")
        try:
            repository = Repository(str(folder), RepositoryOpenFlag.NO_SEARCH)
            _watch(repository, reading)
            name = Path(repository.workdir or repository.path).name.removesuffix(".git")
            rows = [_row(name, commit, changes) for commit, changes in self._own_commits(repository, reading.owner)]
        except (GitError, KeyError, OSError, ValueError) as error:
            raise InvalidInputError(
                "Cannot read a Git repository at {folder}: {error}. | Connect the top folder of one.",
                folder,
                str(error).rstrip("."),
            ) from None
        if not rows:
            none = Text("No commit in {name} is by {owner}.", name, reading.owner, **fill_in("emails"))
            reading.note(joined([none, Text("$ If you use another address, set the option emails.")]))
        if repository.is_shallow:
            reading.note(
                Text("{name} is a shallow clone: older commits are missing, and its first counts every file.", name)
            )
        return ([row[field] for field in wanted] for row in rows)

    def _own_commits(self, repository: Repository, owner: str) -> Iterator[tuple[Commit, Changes]]:
        mailmap = Mailmap.from_repository(repository)
        given = {owner, *self.options.emails.replace(",", " ").split()}
        own = {address.lower() for address in (*given, *(mailmap.resolve("", address)[1] for address in given))}
        head = [] if repository.head_is_unborn else [repository.head.peel(Commit).id]
        branches = repository.branches.local if self.options.branches == "local" else ()
        others = [repository.branches.local[name].peel(Commit).id for name in branches]
        seen = set()
        for is_current, commits in ((True, _walk(repository, head, [])), (False, _walk(repository, others, head))):
            for commit in commits:
                author = commit.author
                name, address = (raw.decode(errors="replace") for raw in (author.raw_name, author.raw_email))
                if own & {mailmap.resolve(name, each)[1].lower() for each in (address, address.lower())}:
                    changes = changes_of(repository, commit)
                    # A rebase or a cherry-pick leaves the same work on two branches.
                    if (work := (author.time, commit.raw_message, changes)) not in seen or is_current:
                        seen.add(work)
                        yield commit, changes


def _walk(repository: Repository, tips: list[Oid], hidden: list[Oid]) -> Iterator[Commit]:
    walker = repository.walk(None)
    for tip in tips:
        walker.push(tip)
    for tip in hidden:
        walker.hide(tip)
    return walker


def _watch(repository: Repository, reading: Reading) -> None:
    """Not the Git folder itself, which even `git status` changes."""
    own = Path(repository.path)
    link = own / "commondir"  # A further work tree shares its branches with the first.
    common = own / os.fsdecode(link.read_bytes().strip()) if link.exists() else own
    folders = [path for path in (common / "refs/heads").rglob("*") if path.is_dir()]
    for path in (own / "HEAD", common / "packed-refs", common / "refs/heads", *folders[:100]):
        reading.watch(path)


def _row(repository: str, commit: Commit, changes: Changes) -> dict[str, Value]:
    time = datetime.fromtimestamp(commit.author.time, timezone(timedelta(minutes=commit.author.offset)))
    return {
        "time": time,
        "day": time.date(),
        "repository": repository,
        **changes._asdict(),
        "lines": changes.added + changes.removed,
        "message": commit.raw_message.decode(errors="replace").strip()[:_MAX_MESSAGE_CHARS],
    }
