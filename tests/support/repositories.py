"""Reading Git repositories in tests."""

import csv
import io
from typing import NamedTuple
from unittest import mock

from kovacs_core.client import Connected, Selection
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_git.reader import CannotOpenError
from tests.support.datasets import ALICE, dataset, git

COUNTS = dataset("time", time="time", files="number", added="number", removed="number")


class Read(NamedTuple):
    rows: list[list[str]]
    notes: list[str]

    @property
    def added(self):
        return [int(row[2]) if row[2] else None for row in self.rows]

    def note(self, words):
        (note,) = (each for each in self.notes if words in each)
        return note


def without_libgit2():
    return mock.patch("kovacs_git.opening.LibraryReader", side_effect=CannotOpenError("switched off"))


def read_once(*folders, declared=COUNTS, owner=ALICE, **options):
    gather(owner, declared, [Connected("git", str(folder), {}, options) for folder in folders], result := Gathered())
    return Read(list(csv.reader(io.StringIO(result.rows.select(Selection("test")).decode())))[1:], result.notes)


def read(*folders, **how):
    """With libgit2 and with the git program, which must agree on rows and notes."""
    with without_libgit2():
        by_program = read_once(*folders, **how)
    assert read_once(*folders, **how) == by_program
    return by_program


def by_git(folder, owner=ALICE):
    rows = []
    for entry in git(folder, "log", "--numstat", "--format=%x00%aE %aI").split("\0")[1:]:
        head, *files = filter(None, entry.split("\n"))
        email, time = head.split()
        counts = [sum(int(line.split("\t")[at].replace("-", "0")) for line in files) for at in (0, 1)]
        rows += [[time.replace("Z", "+00:00"), *map(str, (len(files), *counts))]] * (email.lower() == owner)
    return sorted(rows)


def lines(count, word="line"):
    return "".join(f"{word} {number} of a file\n" for number in range(count)).encode()


def on(day):
    return f"2026-03-{day:02}T09:00:00+01:00"


def id_of(folder, name="HEAD"):
    return git(folder, "rev-parse", name).strip()


def clone(folder, name, *options):
    git(folder, "config", "uploadpack.allowFilter", "true")
    git(folder.parent, "clone", *options, folder.as_uri(), name)
    return folder.with_name(name)
