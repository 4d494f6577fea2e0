"""An owner's rules. Deny outweighs ask, and ask outweighs allow, so a new rule cannot undo a ban by accident."""

import enum
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.names import is_pattern
from kovacs_core.model.selection import dataset_of, has_selection, purpose_asked, subject
from kovacs_core.model.statistic import ContributionName, Statistic
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.wording import Text, joined

_MAX_PATTERN_CHARS = 255
_MAX_EXCEPTIONS = 100

_ONLY_KIND = {
    Kind.DIRECT: Text("That is only if they say that they will see the data directly."),
    Kind.QUERY: Text("That is only if they say that they will use the data in a query."),
    Kind.AGGREGATION: Text("That is only if they say that they will combine the data with others'."),
}


class Effect(enum.StrEnum):
    ALLOW = "allow"
    DENY = "deny"


def _glob(text: str, pattern: str) -> bool:
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def fits(name: str, pattern: str) -> bool:
    """For a datum or a tool. An empty pattern fits all."""
    return not pattern or _glob(folded(name), folded(pattern))


def is_among(person: str, patterns: Iterable[str]) -> bool:
    """Ids compare exactly, since strauß@ and strauss@ may be two people. Whatever gives access asks this."""
    return any(_glob(id_spelling(person), id_spelling(pattern)) for pattern in patterns)


def _resembles_any(person: str, patterns: tuple[str, ...]) -> bool:
    """Whatever takes access away asks this. It also fits a look-alike, and `eve` fits eve@example.org."""
    return is_among(person, patterns) or any(
        fits(person, pattern) or (not is_pattern(pattern) and fits(person.partition("@")[0], pattern))
        for pattern in patterns
    )


def check_person_pattern(pattern: str) -> None:
    if re.search(r"[\s,;]", pattern.strip()) or pattern.strip().startswith("@"):
        raise InvalidInputError(
            "{pattern!r} would match nobody. | Give one person's address, or use *@example.org.", pattern[:80]
        )


@dataclass(frozen=True)
class Rule:
    """Fields that are set must all match. Names may hold * and ?, and letter case does not matter.

    The days are those on which a request is made, and not those of the rows that it asks for.
    """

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
    purpose: str = ""
    """A rule that denies or asks also matches a request that names none. Else saying nothing would get around it."""

    def check(self) -> None:
        patterns = (self.consumer, self.tool, self.datum, self.purpose, *self.except_consumers)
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
        if self.purpose and not self.purpose.strip():
            raise InvalidInputError(Text("The purpose is empty. | Name one, or leave it out."))
        if self.ask and self.effect is not Effect.DENY:
            raise InvalidInputError(Text("Only a rule that denies can ask. | Give it the effect deny."))
        if purpose := purpose_asked(self.datum):
            raise InvalidInputError(
                "A rule names its purpose apart from its data. | Give {purpose!r} as the purpose. "
                "$ Use --purpose. An older client cannot name one.",
                purpose,
            )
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

    def matches(self, consumer: str, datum: str, tool: str, kind: Kind, day: date, title: str = "") -> bool:
        return (
            self.concerns(consumer)
            and self.covers(datum, title)
            and (not self.purpose or self.is_for(purpose_asked(datum)))
            and fits(tool, self.tool)
            and self.kind in (None, kind)
            and (self.first_day or day) <= day <= (self.last_day or day)
        )

    def is_for(self, purpose: str) -> bool:
        """An empty one stands for a request that names none."""
        return fits(purpose, self.purpose) if purpose else not self.purpose or self.effect is Effect.DENY

    def concerns(self, person: str) -> bool:
        return self.names(person) and not self.excepts(person)

    def names(self, person: str) -> bool:
        among = _resembles_any if self.effect is Effect.DENY else is_among
        return not self.consumer or among(person, (self.consumer,))

    def excepts(self, person: str) -> bool:
        among = is_among if self.effect is Effect.DENY else _resembles_any
        return among(person, self.except_consumers)

    def covers(self, datum: str, title: str = "") -> bool:
        """Denying also covers what is in a folder of that name, and a dataset with that title. Allowing does not."""
        if fits(datum := subject(datum), self.datum):
            return True
        return self.effect is Effect.DENY and (
            fits(datum, f"{self.datum.strip()}/*") or bool(title and fits(title, self.datum))
        )

    def misses_folder(self, data: Sequence[str]) -> bool:
        """Whether the rule names a folder, and yet does not cover the data in it."""
        return any(fits(datum, f"{self.datum.strip()}/*") and not self.covers(datum) for datum in data)

    def idle_names(self, people: Sequence[str], data: Sequence[str]) -> list[str]:
        """The rule's names that match none of these people or data. `Policy.reviews` knows more causes."""
        idle = [] if any(map(self.covers, data)) else [self.datum]
        idle += [] if any(map(self.names, people)) else [self.consumer]
        return [name for name in (*idle, *self.idle_exceptions(people)) if name]

    def idle_exceptions(self, people: Sequence[str]) -> list[str]:
        among = is_among if self.effect is Effect.DENY else _resembles_any
        return [name for name in self.except_consumers if not any(among(each, (name,)) for each in people)]

    def __str__(self) -> str:
        return self.in_words(str, str)

    def in_words(
        self, person: Callable[[str], str], datum: Callable[[str], str], purpose: Callable[[str], str] = str
    ) -> str:
        """The functions say how to show an id, a datum's name, and a purpose's."""
        people = _people(self.consumer, person)
        if self.except_consumers:
            others = joined((_people(each, person) for each in self.except_consumers), ", ")
            people = Text("{people} except {consumers}", people, others)
        data = datum(self.datum) if self.datum.strip("*") else Text("any of your data")
        if self.ask:
            what = Text("It asks you about each request from {people} for {data}.", people, data)
        elif self.effect == Effect.DENY:
            what = Text("It refuses requests from {people} for {data}.", people, data)
        else:
            what = Text("It allows requests from {people} for {data}.", people, data)
        tool = Text("That is only if they name the tool {tool}.", self.tool) if self.tool else ""
        kind = _ONLY_KIND[self.kind] if self.kind else ""
        return joined([what, self._purpose_in_words(purpose), tool, kind, self._days_in_words()])

    def _purpose_in_words(self, shown: Callable[[str], str]) -> str:
        if not self.purpose:
            return ""
        if self.effect is Effect.ALLOW:
            return Text("That is only if they name the purpose {purpose}.", shown(self.purpose))
        return Text(
            "That is only if they name the purpose {purpose}, or name none. A request for a file never names one.",
            shown(self.purpose),
        )

    def _days_in_words(self) -> str:
        first, last = self.first_day, self.last_day
        if first and last:
            return Text("It applies to requests made from {first} until {last}, for rows of any day.", first, last)
        if first:
            return Text("It applies to requests made from {first} on, for rows of any day.", first)
        return Text("It applies to requests made until {last}, for rows of any day.", last) if last else ""


def _people(name: str, person: Callable[[str], str]) -> str:
    if not name.strip("*"):
        return Text("anyone")
    if name.startswith("*@") and not is_pattern(name[2:]):
        return Text("anyone at {place}", name[2:])
    return Text("anyone whose address fits {pattern}", name) if is_pattern(name) else person(name)


@dataclass(frozen=True)
class RuleReview:
    """What a rule does today, among the people and data that the node knows."""

    number: int
    words: str
    idle: str = ""
    """Why it has no effect. It is empty for a rule that has one."""
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Decision:
    effect: Effect
    rule: Rule | None
    """None where the default, an audience or the works agreement decides."""
    by_audience: bool = False
    """That of a dataset or a statistic, which may include the owner's manager."""
    barred: str = ""
    """Why the works agreement forbids it. No rule and no approval changes that."""

    @property
    def asks(self) -> bool:
        return bool(self.rule and self.rule.ask)

    @property
    def refuses(self) -> bool:
        return self.effect is Effect.DENY and not self.asks


@dataclass(frozen=True)
class Policy:
    rules: tuple[Rule, ...]
    default: Effect
    reviews: tuple[RuleReview, ...] = ()
    """One for each rule. A node of release 0.2 gives none."""

    def reviewed(self) -> list[tuple[Rule, RuleReview]]:
        reviews = self.reviews or [RuleReview(rule.number, str(rule)) for rule in self.rules]
        return list(zip(self.rules, reviews, strict=True))

    def decide(
        self,
        consumer: str,
        data: Iterable[str],
        tool: str,
        kind: Kind,
        day: date,
        datasets: Mapping[str, Dataset] | None = None,
        statistic_for: Callable[[ContributionName], Statistic | None] = lambda _: None,
        *,
        is_manager: bool = False,
        purposes: Container[str] = (),
        on_behalf_of: str = "",
    ) -> Decision:
        """A request is denied if any of its data is. Where no rule matches a dataset, its audience decides.

        Only its own audience opens a statistic, and rules can only close it. The caller refuses an unknown one, and
        a request that lacks a purpose which it needs. One that is not among `purposes` counts as none. Else the
        company could get around a rule with a purpose that the owner never agreed to.

        Whom a tool asks for is only its own word. So rules about that person can deny or ask, and nothing about them
        allows. Nor does a rule that asks about them let in a tool that would be refused without it.
        """

        def by_audience(of: Dataset | Statistic) -> Decision:
            is_in = is_among(consumer, of.audience) or (of.managers and is_manager)
            return Decision(Effect.ALLOW if is_in else Effect.DENY, None, by_audience=True)

        decisions, for_person = [], []
        for datum in data:
            dataset = dataset_of(datum, datasets or {})
            title = dataset.title if dataset else ""
            contribution = ContributionName.read(datum)
            kinds = {kind, Kind.AGGREGATION} if contribution else {kind}  # It goes into a sum, whatever they say.
            name = datum if purpose_asked(datum) in purposes else dataset.name if dataset else subject(datum)
            lacks_purpose = dataset and dataset.needs_purpose and not purpose_asked(name)
            rules, about_person = (
                [
                    rule
                    for rule in (self.rules if who else ())
                    if any(rule.matches(who, name, tool, each, day, title) for each in kinds)
                    and not (lacks_purpose and rule.purpose)  # They should hear that they must name one.
                ]
                for who in (consumer, on_behalf_of)
            )
            for_person += [Decision(rule.effect, rule) for rule in about_person if rule.effect is Effect.DENY]
            if contribution:
                decisions += [Decision(rule.effect, rule) for rule in rules if rule.effect is Effect.DENY]
                statistic = statistic_for(contribution)
                decisions.append(by_audience(statistic) if statistic else Decision(Effect.ALLOW, None))
            elif rules:
                decisions += [Decision(rule.effect, rule) for rule in rules]
            else:
                decisions.append(by_audience(dataset) if dataset else Decision(self.default, None))
        return max(decisions + for_person, key=_strictness, default=Decision(self.default, None))


@dataclass(frozen=True)
class RuleTrial:
    rule: Rule
    examined: int
    changed: tuple[str, ...]
    """The recent usages that the rule would have decided differently."""
    review: RuleReview | None = None
    """A node of release 0.2 gives none."""


def _strictness(decision: Decision) -> tuple[bool, bool]:
    return decision.effect is Effect.DENY, not decision.asks
