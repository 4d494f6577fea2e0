"""An owner's rules. Deny outweighs ask, and ask outweighs allow, so a new rule cannot undo a ban by accident."""

import enum
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import dataset_of, has_selection, subject
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text, joined

_MAX_PATTERN_CHARS = 255
_MAX_EXCEPTIONS = 100

_KINDS = {str(each): each for each in (Text("direct"), Text("query"), Text("aggregation"))}


class Effect(enum.StrEnum):
    ALLOW = "allow"
    DENY = "deny"


def _fits(text: str, pattern: str) -> bool:
    return not pattern or fnmatchcase(folded(text), folded(pattern).replace("[", "[[]"))


def is_among(person: str, patterns: Iterable[str]) -> bool:
    return any(pattern and _fits(person, pattern) for pattern in patterns)


def check_person_pattern(pattern: str) -> None:
    if re.search(r"[\s,;]", pattern.strip()) or pattern.strip().startswith("@"):
        raise InvalidInputError(
            "{pattern!r} would match nobody. | Name one person, or use *@example.org.", pattern[:80]
        )


@dataclass(frozen=True)
class Rule:
    """Fields that are set must all match. Names may hold * and ?, and letter case does not matter."""

    effect: Effect
    consumer: str = ""
    except_consumers: tuple[str, ...] = ()
    tool: str = ""
    kind: Kind | None = None
    datum: str = ""
    first_day: date | None = None
    last_day: date | None = None
    number: int = 0
    ask: bool = False
    """On a rule that denies: the request waits for the owner's approval. Code that does not know this flag denies."""

    def check(self) -> None:
        patterns = (self.consumer, self.tool, self.datum, *self.except_consumers)
        if max(map(len, patterns)) > _MAX_PATTERN_CHARS or len(self.except_consumers) > _MAX_EXCEPTIONS:
            raise InvalidInputError(
                "A rule may have {most} exceptions and names of {length} letters. | Shorten it.",
                _MAX_EXCEPTIONS,
                _MAX_PATTERN_CHARS,
            )
        if not all(map(str.strip, self.except_consumers)):
            raise InvalidInputError(Text("An exception is empty. | Name a consumer, or leave it out."))
        for person in filter(None, (self.consumer, *self.except_consumers)):
            check_person_pattern(person)
        if self.ask and self.effect is not Effect.DENY:
            raise InvalidInputError(Text("Only a rule that denies can ask. | Give it the effect deny."))
        if has_selection(self.datum):
            raise InvalidInputError(
                "A rule covers a whole dataset, never a selection. | Name {datum!r}.", subject(self.datum)
            )
        if self.datum.strip().endswith("/") or self.datum.strip().startswith(("/", ".")) or "\\" in self.datum:
            raise InvalidInputError(
                "{datum!r} would match no datum. | Write a whole folder as health/*.", self.datum[:80]
            )
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise InvalidInputError(Text("The rule would end before it begins. Swap the two days."))

    def matches(self, consumer: str, datum: str, tool: str, kind: Kind, day: date) -> bool:
        return (
            _fits(consumer, self.consumer)
            and not any(_fits(consumer, other) for other in self.except_consumers)
            and self.covers(datum)
            and _fits(tool, self.tool)
            and self.kind in (None, kind)
            and (self.first_day or day) <= day <= (self.last_day or day)
        )

    def covers(self, datum: str) -> bool:
        """Denying a folder's name denies all that is in it. Allowing opens only what the rule names."""
        datum = subject(datum)
        return _fits(datum, self.datum) or (self.effect is Effect.DENY and _fits(datum, f"{self.datum.strip()}/*"))

    def misses_folder(self, data: Sequence[str]) -> bool:
        """Whether the rule names a folder, and yet does not cover the data in it."""
        return any(_fits(datum, f"{self.datum.strip()}/*") and not self.covers(datum) for datum in data)

    def idle_names(self, people: Sequence[str], data: Sequence[str]) -> list[str]:
        """The rule's names that match none of these people or data. A typing mistake would leave data unprotected."""
        idle = [] if any(map(self.covers, data)) else [self.datum]
        idle += [name for name in (self.consumer, *self.except_consumers) if not any(_fits(p, name) for p in people)]
        return [name for name in idle if name]

    def __str__(self) -> str:
        first = Text("from {day}", self.first_day) if self.first_day else ""
        return joined([self._in_words(), first, Text("until {day}", self.last_day) if self.last_day else ""])

    def _in_words(self) -> str:
        people, data = self.consumer or Text("everyone"), self.datum or Text("any datum")
        if self.except_consumers:
            people = Text("{people} except {consumers}", people, ", ".join(self.except_consumers))
        data = Text("{data} with the tool {tool}", data, self.tool) if self.tool else data
        data = Text("{data} by {kind} access", data, _KINDS[self.kind]) if self.kind else data
        if self.ask:
            return Text("ask me before allowing {people} the use of {data}", people, data)
        if self.effect == Effect.DENY:
            return Text("deny {people} the use of {data}", people, data)
        return Text("allow {people} the use of {data}", people, data)


@dataclass(frozen=True)
class Decision:
    effect: Effect
    rule: Rule | None
    """None where the default or a dataset's audience decides."""
    by_audience: bool = False

    @property
    def asks(self) -> bool:
        return bool(self.rule and self.rule.ask)


@dataclass(frozen=True)
class Policy:
    rules: tuple[Rule, ...]
    default: Effect

    def decide(
        self,
        consumer: str,
        data: Iterable[str],
        tool: str,
        kind: Kind,
        day: date,
        datasets: Mapping[str, Dataset] | None = None,
    ) -> Decision:
        """A request is denied if any of its data is. Where no rule matches a dataset, its audience decides."""
        decisions = []
        for datum in data:
            if matching := [rule for rule in self.rules if rule.matches(consumer, datum, tool, kind, day)]:
                decisions += [Decision(rule.effect, rule) for rule in matching]
            elif dataset := dataset_of(datum, datasets or {}):
                effect = Effect.ALLOW if is_among(consumer, dataset.audience) else Effect.DENY
                decisions.append(Decision(effect, None, by_audience=True))
            else:
                decisions.append(Decision(self.default, None))
        return max(decisions, key=_strictness, default=Decision(self.default, None))


@dataclass(frozen=True)
class RuleTrial:
    rule: Rule
    examined: int
    changed: tuple[str, ...]
    """The recent usages that the rule would have decided differently."""


def _strictness(decision: Decision) -> tuple[bool, bool]:
    return decision.effect is Effect.DENY, not decision.asks
