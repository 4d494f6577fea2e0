"""How commits are related."""

from collections.abc import Iterable

from kovacs_git.repository import Parents


class Graph:
    def __init__(self, parents: Parents, tips: Iterable[str]) -> None:
        self.parents = parents
        self.position: dict[str, int] = {}
        """Each commit comes after its ancestors."""
        self.line: dict[str, str] = {}
        """Commits on one line of first parents have the same value, so one of two such is the other's ancestor."""
        self._branches = dict.fromkeys(parents, 0)
        entered = set()
        for number, tip in enumerate(dict.fromkeys(tips)):
            self._branches[tip] |= 1 << number
            self.line.setdefault(tip, tip)
            waiting = [tip]
            while waiting:
                if (id_ := waiting[-1]) in entered:
                    self.position.setdefault(waiting.pop(), len(self.position))
                    continue
                entered.add(id_)
                for first in parents[id_][:1]:
                    self.line.setdefault(first, self.line.setdefault(id_, id_))
                self.line.setdefault(id_, id_)
                waiting += [parent for parent in parents[id_][::-1] if parent not in entered]
        for id_ in reversed(self.position):
            for parent in parents[id_]:
                self._branches[parent] |= self._branches[id_]

    def share_a_branch(self, one: str, other: str) -> bool:
        return bool(self._branches[one] & self._branches[other])

    def are_side_by_side(self, one: str, other: str) -> bool:
        """Neither is the other's ancestor."""
        if self.line[one] == self.line[other]:
            return False
        if not self.share_a_branch(one, other):
            return True
        older, newer = sorted((one, other), key=self.position.__getitem__)
        waiting, met = [newer], set[str]()
        while waiting and older not in met:
            parents = {each for each in self.parents[waiting.pop()] if self.position[each] >= self.position[older]}
            waiting += parents - met
            met |= parents
        return older not in met
