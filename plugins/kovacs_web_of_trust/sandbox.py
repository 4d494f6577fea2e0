"""Everyone swaps cards with everyone."""

from collections.abc import Sequence
from itertools import permutations

from kovacs_core.plugin.sandbox import Person, Sandbox


class CardSwap(Sandbox):
    def introduce(self, people: Sequence[Person]) -> None:
        for person in people:
            (self.folder / f"{person.id}.card").write_text(person.run("card"), encoding="utf-8")
        for person, other in permutations(people, 2):
            person.run("trust", "add", str(self.folder / f"{other.id}.card"), "--yes")
