"""What each rule does today, and why one does nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate

from kovacs_core.model.names import Named, Names, is_pattern, listed, once_each
from kovacs_core.model.policy import Effect, Rule, RuleReview, fits
from kovacs_core.plugin.errors import suggest
from kovacs_core.plugin.names import folded, id_spelling
from kovacs_core.plugin.wording import Action, Text, joined

NOT_BEGUN = "not-begun"
"""The code of the reason why a rule for later days has no effect yet."""
_CHOICES = Text("$ `kovacs policy choices` lists what a rule can name.", action=Action.OPEN_RULES)


@dataclass(frozen=True)
class Purposes:
    """What the works agreement lets a request say."""

    declared: tuple[Named, ...] = ()
    by_dataset: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Those that a request for each dataset may name. An empty one says that it may name none."""
    summed: Mapping[str, str] = field(default_factory=dict)
    """The dataset of each statistic, by the statistic's folded name and title."""

    def label(self, name: str) -> str:
        return str(next((each for each in self.declared if each.id == name), Named(name)))


def review(
    rules: Sequence[Rule], names: Names, today: date, purposes: Purposes | None = None
) -> tuple[RuleReview, ...]:
    """`rules` are in the order in which they were added."""
    known, purposes = _Known(names), purposes or Purposes()
    reaches = [_Reach(rule, at, known.people_named(rule), known.data_covered(rule)) for at, rule in enumerate(rules)]
    return tuple(
        RuleReview(
            each.rule.number,
            joined([each.rule.in_words(known.person_label, known.datum_label, purposes.label), *_spelt_out(each)]),
            _matches_nothing(each, names, today, purposes)
            or _no_such_purpose(each, purposes)
            or _shadowed(each, reaches, today)
            or _not_begun(each.rule, today),
            tuple(_cautions(each, known, purposes)),
        )
        for each in reaches
    )


def unreviewed(rule: Rule) -> RuleReview:
    """For a new rule on a node of release 0.2, which takes no titles or short names."""
    caution = Text("The running node is too old to check the names in this rule. | Restart it, and look at the rule.")
    return RuleReview(rule.number, str(rule), cautions=(caution,))


@dataclass(frozen=True)
class _Reach:
    rule: Rule
    position: int
    people: dict[str, Named]
    """Whom it names, before its exceptions."""
    data: dict[str, Named]


class _Known:
    def __init__(self, names: Names) -> None:
        self._people = {each.id: each for each in once_each(names.people)}
        self._data = {each.id: each for each in names.data}
        self._covered: dict[tuple[Effect, str], dict[str, Named]] = {}
        self._alike = defaultdict[str, list[Named]](list)
        """So that a rule for one person need not be tried on the whole company."""
        for each in self._people.values():
            for spelling in {folded(each.id), folded(each.id.partition("@")[0])}:
                self._alike[spelling].append(each)
        self._data_under = defaultdict[str, list[Named]](list)
        """Likewise the data: by title, by name, and by each folder that they are in."""
        for each in names.data:
            for spelling in {folded(each.shown), *accumulate(folded(each.id).split("/"), "{}/{}".format)}:
                self._data_under[spelling].append(each)

    def people_named(self, rule: Rule) -> dict[str, Named]:
        if not rule.consumer:
            return self._people
        return {each.id: each for each in self.candidates(rule.consumer) if rule.names(each.id)}

    def candidates(self, name: str) -> list[Named]:
        return list(self._people.values()) if is_pattern(name) else self._alike[folded(name)]

    def data_covered(self, rule: Rule) -> dict[str, Named]:
        if (key := (rule.effect, rule.datum)) not in self._covered:
            some = (
                self._data.values() if is_pattern(folded(rule.datum) or "*") else self._data_under[folded(rule.datum)]
            )
            self._covered[key] = {each.id: each for each in some if rule.covers(each.id, each.shown)}
        return self._covered[key]

    def person_label(self, person: str) -> str:
        return str(self._people.get(id_spelling(person), Named(person)))

    def datum_label(self, name: str) -> str:
        return str(self._data.get(name, Named(name)))


def _spelt_out(reach: _Reach) -> Iterator[str]:
    """Whom and what the rule covers, where its own names do not say so."""
    rule = reach.rule
    if rule.consumer.strip("*") and list(reach.people) != [id_spelling(rule.consumer)]:
        people = [each for each in reach.people.values() if not rule.excepts(each.id)]
        yield Text("Of the people whom you know, that is: {people}.", listed(people)) if people else ""
    if rule.datum.strip("*") and reach.data and list(reach.data) != [rule.datum]:
        yield Text("Of your data, that is: {data}.", listed(list(reach.data.values())))


def _matches_nothing(reach: _Reach, names: Names, today: date, purposes: Purposes) -> str:
    rule = reach.rule
    if rule.last_day and rule.last_day < today:
        return Text(
            "It ended on {day}. Requests made since then are decided without it, whichever rows they ask for.",
            rule.last_day,
        )
    if rule.datum.strip("*") and not reach.data:
        if rule.misses_folder([each.id for each in names.data]):
            return Text(
                "{name} is a folder, and this rule allows nothing in it. | Write {name}/* for that.", rule.datum
            )
        if titled := names.data_called(rule.datum):
            return Text("{title!r} is only the title of {data}. | Add the rule again.", rule.datum, listed(titled))
        if dataset := purposes.summed.get(folded(rule.datum)):
            return Text(
                "{name!r} is a sum of {data}. "
                "| Name that dataset instead: a rule that refuses or asks for it covers its sums too.",
                rule.datum,
                dataset,
            )
        return Text("None of your data is called {name!r}. {choices}", rule.datum, _CHOICES)
    if rule.consumer.strip("*") and not reach.people:
        if called := names.people_called(rule.consumer):
            return Text(
                "{name!r} is not the address of {people}. | Add the rule again, with the address.",
                rule.consumer,
                listed(called),
            )
        return Text("Your node knows nobody whose address is {name!r}. {choices}", rule.consumer, _CHOICES)
    if reach.people and all(map(rule.excepts, reach.people)):
        return Text("Its exceptions leave nobody whom your node knows.")
    if rule.tool.strip("*") and not any(fits(tool, rule.tool) for tool in names.tools):
        return Text("No request so far has named the tool {tool!r}. {choices}", rule.tool, _CHOICES)
    return ""


def _no_such_purpose(reach: _Reach, purposes: Purposes) -> str:
    rule = reach.rule
    possible = {each for name in reach.data for each in purposes.by_dataset.get(name, ("",))}
    if not rule.purpose or any(map(rule.is_for, possible)):
        return ""
    return _unknown_purpose(rule, purposes) or Text(
        "No request for these data may name the purpose {purpose}.", purposes.label(rule.purpose)
    )


def _unknown_purpose(rule: Rule, purposes: Purposes) -> str:
    if not rule.purpose or any(fits(each.id, rule.purpose) for each in purposes.declared):
        return ""
    hint = suggest(rule.purpose, [each.id for each in purposes.declared]) if purposes.declared else ""
    return joined([Text("The works agreement has no purpose {purpose!r}.", rule.purpose), hint])


def _not_begun(rule: Rule, today: date) -> str:
    if not rule.first_day or rule.first_day <= today:
        return ""
    return Text(
        "It begins on {day}. Until then, requests are decided without it, whichever rows they ask for.",
        rule.first_day,
        code=NOT_BEGUN,
    )


def _shadowed(reach: _Reach, others: Sequence[_Reach], today: date) -> str:
    """Of two rules that do the same, the later one is marked, so that removing all marked rules loses nothing."""
    for other in others:
        if other is reach or not _includes(other, reach, today):
            continue
        if other.position < reach.position or not _includes(reach, other, today):
            return Text("Rule {number} already decides every request that this one covers.", other.rule.number)
    return ""


def _includes(wide: _Reach, narrow: _Reach, today: date) -> bool:
    """Whether one rule decides all that another matches, also for people and tools that are yet unknown."""
    outer, inner = wide.rule, narrow.rule
    return (
        (narrow.people is wide.people or narrow.people.keys() <= wide.people.keys())
        and (narrow.data is wide.data or narrow.data.keys() <= wide.data.keys())
        and _weight(outer) >= _weight(inner)
        and outer.kind in (None, inner.kind)
        and (outer.first_day or date.min) <= max(inner.first_day or today, today)
        and (outer.last_day or date.max) >= (inner.last_day or date.max)
        and _fits_all(inner.tool, outer.tool)
        and _includes_purpose(outer, inner)
        and _includes_data(wide, narrow)
        and _includes_people(outer, inner)
        and (not outer.except_consumers or all(map(inner.excepts, filter(outer.excepts, narrow.people))))
    )


def _includes_data(wide: _Reach, narrow: _Reach) -> bool:
    outer, inner = wide.rule.datum, narrow.rule.datum
    only_datasets = narrow.data and not is_pattern(inner or "*") and all(each.shown for each in narrow.data.values())
    in_folder = wide.rule.effect is Effect.DENY and _fits_all(inner, f"{outer.strip()}/*")
    return bool(only_datasets) or in_folder or _fits_all(inner, outer)


def _includes_purpose(outer: Rule, inner: Rule) -> bool:
    """A rule with a purpose, even *, is not tried on a request that lacks one which it needs."""
    return not outer.purpose or (bool(inner.purpose) and _fits_all(inner.purpose, outer.purpose))


def _includes_people(outer: Rule, inner: Rule) -> bool:
    if "@" in inner.consumer and not is_pattern(inner.consumer):
        return outer.concerns(id_spelling(inner.consumer))
    same_exceptions = set(map(id_spelling, outer.except_consumers)) <= set(map(id_spelling, inner.except_consumers))
    return same_exceptions and _fits_all(inner.consumer, outer.consumer)


def _fits_all(inner: str, outer: str) -> bool:
    """Whether every name that fits one pattern fits the other. It may say no where that is hard to tell."""
    inner = inner or "*"
    return folded(inner) == folded(outer) or (fits(inner, outer) and not ("?" in outer and "*" in inner))


def _weight(rule: Rule) -> tuple[bool, bool]:
    return rule.effect is Effect.DENY, not rule.ask


def _cautions(reach: _Reach, known: _Known, purposes: Purposes) -> Iterator[str]:
    rule = reach.rule
    if (unknown := _unknown_purpose(rule, purposes)) and not _no_such_purpose(reach, purposes):
        yield Text("It stops only requests that name no purpose. {why}", unknown)
    people = [each.id for name in rule.except_consumers for each in known.candidates(name)]
    for name in rule.idle_exceptions(people):
        yield Text("The exception {name!r} is the address of nobody whom your node knows.", name)
    if rule.datum and not is_pattern(rule.datum) and reach.data and not any(map(rule.covers, reach.data)):
        yield Text(
            "It names the data by a title, which your company can change. | Add the rule again, and remove this one."
        )
