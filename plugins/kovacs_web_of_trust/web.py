"""The graph, and the rule that says which keys are valid. No I/O, no clock and no locks."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain
from typing import NamedTuple

from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.statement import Kind, Statement


class Level(StrEnum):
    """How far the user relies on someone's certifications."""

    FULL = "full"
    MARGINAL = "marginal"
    NONE = "none"


@dataclass(frozen=True)
class Standing:
    depth: int | None
    """Steps from the user: 1 for a key that they checked themselves. None for a key that is not valid."""
    support: Sequence[Statement] = ()
    """The certifications that count, nearest signer first, whether or not they are enough."""


class _Reach(NamedTuple):
    """Whom one signer certifies, and for which times that holds."""

    subjects: list[Key]
    since: float
    until: float


class Web:
    """Holds authentic statements alone. Call `changed` after changing one of the public attributes."""

    def __init__(self, me: Key, marginals_needed: int, max_depth: int) -> None:
        self.me = me
        self.marginals_needed = marginals_needed
        self.max_depth = max_depth
        self.checked: set[Key] = set()
        self.removed: set[Key] = set()
        self.introducers: dict[Key, Level] = {}
        self.revoked: set[Key] = set()
        self._by: dict[Key, dict[Key, Statement]] = {}
        self._about: dict[Key, dict[Key, Statement]] = {}
        self._named: dict[str, set[Key]] = {}
        self._reach: dict[Key, _Reach] = {}
        self._depths: dict[Key, int] = {}
        self.changed()

    def changed(self) -> None:
        self._since, self._until = math.inf, -math.inf

    def put(self, statement: Statement) -> None:
        signer, subject = statement.signer, statement.subject
        self._by.setdefault(signer, {})[subject] = statement
        self._about.setdefault(subject, {})[signer] = statement
        self._named.setdefault(subject.id, set()).add(subject)
        if statement.kind is Kind.REVOKE:
            self.revoked.add(subject)
        self._reach.pop(signer, None)
        if subject in self.introducers or subject == self.me:  # No chain leads through anyone else.
            self.changed()

    def drop(self, certification: Statement) -> None:
        signer, subject = certification.signer, certification.subject
        del self._by[signer][subject], self._about[subject][signer]
        if not self._about[subject]:
            del self._about[subject]
            self._named[subject.id].discard(subject)
        self._reach.pop(signer, None)
        self.changed()

    def by(self, signer: Key) -> Mapping[Key, Statement]:
        return self._by.get(signer, {})

    def about(self, subject: Key, carried: Iterable[Statement] = ()) -> Mapping[Key, Statement]:
        """Each signer's last word on a key. So an old card cannot bring back what was withdrawn."""
        latest = dict(self._about.get(subject, {}))
        for statement in carried:
            if statement.outranks(latest.get(statement.signer)):
                latest[statement.signer] = statement
        return latest

    def ids(self) -> Iterable[str]:
        return self._named.keys()

    def named(self, person: str) -> set[Key]:
        return set(self._named.get(person, ()))

    def standing(self, key: Key, at: float, carried: Iterable[Statement] = ()) -> Standing:
        if key in self.revoked or key in self.removed:
            return Standing(None)
        if key == self.me:
            return Standing(0)
        depths = self.introducer_depths(at)
        support = [each for each in self.about(key, carried).values() if each.signer in depths and each.certifies(at)]
        support.sort(key=lambda each: (depths[each.signer], each.signer))
        if key in self.checked:
            return Standing(1, support)
        weight = 0
        for certification in support:
            weight += self.weight(certification.signer)
            if weight >= self.marginals_needed:
                return Standing(depths[certification.signer] + 1, support)
        return Standing(None, support)

    def weight(self, introducer: Key) -> int:
        return 1 if self.introducers.get(introducer) is Level.MARGINAL else self.marginals_needed

    def introducer_depths(self, at: float) -> Mapping[Key, int]:
        """The introducers who count. Cached until the web changes, or a certification starts or ends."""
        if not self._since <= at < self._until:
            self._walk(at)
        return self._depths

    def _walk(self, at: float) -> None:
        """Outwards from the user, ring by ring, so that no circle of keys can make itself valid."""
        self._since, self._until = -math.inf, math.inf
        self._depths = {} if self.me in self.revoked else {self.me: 0}
        waiting = self.introducers.keys() - self.revoked - self.removed - {self.me}
        valid = self.checked.union(self._certified(self._depths, at))
        marginals: Counter[Key] = Counter()
        for depth in range(1, self.max_depth):
            ring = waiting & valid
            waiting -= ring
            self._depths.update(dict.fromkeys(ring, depth))
            if depth + 1 < self.max_depth:
                full = {key for key in ring if self.introducers[key] is Level.FULL}
                marginals.update(self._certified(ring - full, at))
                valid = {key for key, count in marginals.items() if count >= self.marginals_needed}
                valid.update(self._certified(full, at))

    def _certified(self, signers: Iterable[Key], at: float) -> Iterable[Key]:
        reaches = []
        for signer in signers:
            reach = self._reach.get(signer)
            if reach is None or not reach.since <= at < reach.until:
                reach = self._reach[signer] = self._reach_of(signer, at)
            reaches.append(reach)
        if not reaches:
            return ()
        subjects, since, until = zip(*reaches, strict=True)
        self._since, self._until = max(self._since, *since), min(self._until, *until)
        return chain.from_iterable(subjects)

    def _reach_of(self, signer: Key, at: float) -> _Reach:
        subjects, since, until = [], -math.inf, math.inf
        for each in self.by(signer).values():
            if each.kind is not Kind.CERTIFY:
                continue
            if at < each.starts:
                until = min(until, each.starts)
            elif at >= each.expires:
                since = max(since, each.expires)
            else:
                subjects.append(each.subject)
                since, until = max(since, each.starts), min(until, each.expires)
        return _Reach(subjects, since, until)
