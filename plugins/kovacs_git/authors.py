"""Whose commit it is. Only an address decides that. A name can only suggest an address to the owner."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from pygit2 import Mailmap

from kovacs_git.objects import Commit
from kovacs_git.repository import Repository

_CO_AUTHOR = re.compile(r"^co-authored-by:([^<\n]*)<([^>\n]*)>", re.IGNORECASE | re.MULTILINE)
_NOREPLY = re.compile(r"(?:\d+[+-])?(.*)@users\.noreply\..*")


class Authors:
    def __init__(self, repository: Repository, addresses: Iterable[str]) -> None:
        self._repository, self._mailmap = repository, _mailmap(repository)
        self._given = [address.lower() for address in addresses]
        self._own = {*self._given, *(self._resolved("", address) for address in self._given)}
        self._verdicts: dict[tuple[str, str], bool] = {}
        self._commits = Counter[tuple[str, str]]()

    def is_owner(self, name: str, address: str) -> bool:
        if (name, address) not in self._verdicts:
            self._verdicts[name, address] = self._resolved(name, address) in self._own
        return self._verdicts[name, address]

    def co_authors(self, commit: Commit) -> list[bool]:
        """For each one, whether it is the owner."""
        return [self.is_owner(name.strip(), address.strip()) for name, address in _CO_AUTHOR.findall(commit.message)]

    def tally(self, commit: Commit) -> None:
        self._commits[commit.name, commit.address] += 1

    def likely_addresses(self) -> list[tuple[str, int]]:
        """Other addresses among the tallied commits that may be the owner's, each with its number of commits."""
        names = {_letters(name) for name, address in self._commits if self.is_owner(name, address)}
        names |= {_letters(self._repository.reader.setting("user.name")), *map(_login, self._given)}
        names.discard("")
        configured = self._repository.reader.setting("user.email").lower()
        likely = Counter[str]()
        for (name, address), count in self._commits.items():
            is_alike = address.lower() == configured or names & {_letters(name), _login(address)}
            # An address that is given already, and is not hers, has been given to a colleague by the mailmap.
            if is_alike and address and address.lower() not in self._given and not self.is_owner(name, address):
                likely[address.lower()] += count
        return sorted(likely.items(), key=lambda each: (-each[1], each[0]))

    def _resolved(self, name: str, address: str) -> str:
        return self._mailmap.resolve(_folded(name), _folded(address))[1]


def _mailmap(repository: Repository) -> Mailmap:
    branch, _, path = repository.reader.setting("mailmap.blob").partition(":")
    parts = [repository.top_file(".mailmap"), repository.committed_file(branch, path)]
    top = repository.reader.work_tree or repository.reader.git_folder
    if (file := top / os.path.expanduser(repository.reader.setting("mailmap.file"))).is_file():  # noqa: PTH111
        parts.append(file.read_bytes())
    return Mailmap.from_buffer(_folded("\n".join(part.decode("utf-8-sig", "replace") for part in parts)))


def _folded(text: str) -> str:
    """Git ignores case in a mailmap, and libgit2 does not."""
    return text.lower().replace("\0", "\ufffd")


def _login(address: str) -> str:
    return _letters(found[1] if (found := _NOREPLY.fullmatch(address.lower())) else address.partition("@")[0])


def _letters(name: str) -> str:
    """The same for "Alice Adams", "Adams, Alice" and "alice.adams"."""
    last, _, first = name.partition(",")
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", first + last).casefold()))
