"""Whether the council's node releases the sum of some masks. docs/protocol.md lists these checks in the same order.

The danger is the difference between two sums. Who had rows is looked at last, and whatever follows from it comes with
a group that the caller must store before it answers.
"""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

from kovacs_core.model.agreement import allowed_purposes
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.group import Asker, Group
from kovacs_core.model.policy import is_among
from kovacs_core.model.roster import Roster
from kovacs_core.model.statistic import MAX_GROUP, Period, Statistic
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import MAX_NAME_BYTES
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.release_pb2 import EarlierGroup, SumAnswer, SumQuery, Uncounted
from kovacs_core.protocol.contribution import SEAL_BYTES, Binding, Mask, sum_of_masks
from kovacs_core.protocol.release_signature import is_asked_with

VERSION = 1
MAX_ASKERS = 100
"""Of one group, so many are listed."""
_MAX_EARLIER_NAMES = 1500
"""With a team's names, they fit one frame."""

REFUSALS = {
    "malformed": Text("The council's node cannot read the request. | Update Kovacs on both nodes."),
    "not-council": Text(
        "The node that answers for the council does not hold its current key, or another node has taken over. "
        "| Tell the council."
    ),
    "no-statistic": Text(
        "The council has not countersigned the statistic as you have it, or a later version has changed it. "
        "| Compare the profiles."
    ),
    "ended": Text("The works agreement ended on {subject}, so nothing leaves. | Ask the company to renew it."),
    "purpose": Text("The council releases this sum only for these purposes: {subject}. $ Give one with --purpose."),
    "no-roster": Text("The council has countersigned no roster. | Ask the company to hand one in."),
    "no-team": Text("The roster that the council has countersigned has no team {subject}. | Check its name."),
    "not-audience": Text(
        "You are not in the statistic's audience, and may not ask for this team as its manager. "
        "| Ask for your own team, or ask the company."
    ),
    "not-ended": Text("Nobody contributes to that period before {subject}. | Ask again then."),
    "restored": Text(
        "The council's node is new or was restored, and releases no period that ended before {subject}. "
        "| Ask for a later period."
    ),
    "large-team": Text("A sum can be over {subject} people, and the team has more. | Ask the company to divide it."),
    "small-team": Text(
        "A sum needs at least {subject} people beside you, and fewer of this team can be counted. "
        "| Ask for a larger team, or wait until more have joined."
    ),
    "uncountable": Text("The council cannot count some of the contributions. | Ask again without them."),
    "too-few": Text("This sum needs at least {subject} people beside you, and has fewer. | Ask again later."),
    "overlap": Text(
        "Some of these people were counted for those days in another group, or with another contribution. "
        "The difference could show one person's figure. | Ask for a later period."
    ),
    "too-few-rows": Text(
        "Fewer than {subject} people beside you had rows in that period, so the sum stays secret. "
        "| Ask for another period."
    ),
}
UNCOUNTED = {
    "not-joined": Text("They have not joined, or their node has yet to meet the council's, or is too old for sums."),
    "key-waits": Text("Their key has changed, and waits for the council's approval."),
    "wrong-seal": Text("The council's node cannot open their contribution, or does not know the key that signed it."),
    "not-in-team": Text("They are not in the team on the roster that the council has countersigned."),
    "not-managed": Text("You are not their manager."),
    "counted-elsewhere": Text("They were counted in another group for those days."),
    "not-in-group": Text("The team's group for that period was formed without them."),
    "other-seal": Text("Their contribution is not the one that was counted before."),
}


@dataclass(frozen=True)
class KeptGroup:
    group: Group
    definition: bytes
    seals: tuple[bytes, ...]
    """The hash of each person's seal."""

    @cached_property
    def period(self) -> Period:
        return Period.parse(self.group.period)


@dataclass(frozen=True)
class Facts:
    """What the council's node knows."""

    council: str
    """Its own id."""
    today: date
    statistics: Sequence[Statistic]
    """The query's statistic as each version in force has it. Empty if some version lacks it."""
    dataset: Dataset | None
    """What all versions allow of its dataset."""
    purposes: Collection[str]
    """Those that some version declares."""
    ends: date | None
    roster: Roster | None
    manages: Callable[[str, str], bool]
    pinned: Callable[[str], bytes | None]
    key_waits: Callable[[str], bool]
    releases_from: date | None
    groups: Callable[[str, Period, frozenset[str], str], Sequence[KeptGroup]]
    """A dataset's groups that share a day with the period: at least those with one of these people, or of that team."""
    open_seal: Callable[[bytes, Binding], tuple[Mask, bytes]] = field(repr=False)


@dataclass(frozen=True)
class Verdict:
    answer: SumAnswer
    to_store: KeptGroup | None = None


class _Refused(Exception):
    def __init__(self, code: str, subject: object = "", **fields: Any) -> None:
        self.answer = SumAnswer(refusal=code, subject=str(subject), **fields)


@dataclass(frozen=True)
class Case:
    """A query whose statistic and period the council's node knows."""

    consumer: str
    handshake: bytes
    query: SumQuery
    facts: Facts
    period: Period

    @property
    def statistic(self) -> Statistic:
        return self.facts.statistics[0]

    @cached_property
    def seals(self) -> dict[str, bytes]:
        return dict(sorted((each.owner, each.seal) for each in self.query.seals))

    @cached_property
    def hashes(self) -> tuple[bytes, ...]:
        return tuple(hashlib.sha256(each).digest() for each in self.seals.values())

    @cached_property
    def members(self) -> frozenset[str]:
        return frozenset(self.facts.roster.teams.get(self.query.team, ()) if self.facts.roster else ())

    @cached_property
    def earlier(self) -> Sequence[KeptGroup]:
        people = frozenset(self.seals or self.members)
        return self.facts.groups(self.statistic.dataset, self.period, people, self.query.team)

    @cached_property
    def is_audience(self) -> bool:
        return all(is_among(self.consumer, each.audience) for each in self.facts.statistics)

    def others(self, people: Collection[str]) -> int:
        """The consumer knows its own figure, so that hides nobody's."""
        return len(people) - (self.consumer in people)


def decide(consumer: str, handshake: bytes, query: SumQuery, facts: Facts) -> Verdict:
    try:
        case = Case(consumer, handshake, query, facts, require_form(query))
        require_statistic(case)
        require_agreement(case)
        require_purpose(case)
        require_audience(case)
        require_ended(case)
        require_memory(case)
        require_own_key(case)
        if query.seals and (kept := same_seals(case)):
            return _again(case, kept)
        require_team(case)
        return _first_time(case) if query.seals else Verdict(_whom_to_ask(case))
    except _Refused as refused:
        return Verdict(refused.answer)


def require_form(query: SumQuery) -> Period:
    is_sound = (
        query.version == VERSION
        and len(query.definition) == hashlib.sha256().digest_size
        and max(len(query.team), len(query.purpose), len(query.period)) <= MAX_NAME_BYTES
        and len(query.seals) <= MAX_GROUP
        and all(len(each.seal) == SEAL_BYTES and len(each.owner.encode()) <= MAX_NAME_BYTES for each in query.seals)
        and len({each.owner for each in query.seals}) == len(query.seals)
    )
    try:
        if is_sound and str(period := Period.parse(query.period)) == query.period:
            return period
    except InvalidInputError:
        pass
    raise _Refused("malformed")


def require_statistic(case: Case) -> None:
    dataset = case.facts.dataset
    if not (case.facts.statistics and dataset) or case.period.per != case.statistic.per:
        raise _Refused("no-statistic")
    if case.statistic.value not in ("", *dataset.columns):
        raise _Refused("no-statistic")


def require_agreement(case: Case) -> None:
    if (ends := case.facts.ends) and case.facts.today > ends:
        raise _Refused("ended", ends)


def require_purpose(case: Case) -> None:
    allowed = allowed_purposes(filter(None, [case.facts.dataset]), case.facts.purposes)
    if case.query.purpose not in allowed:
        raise _Refused("purpose", ", ".join(filter(None, allowed)) or "-")


def require_audience(case: Case) -> None:
    """The council could open the seals. Whom a manager may see is checked for each person."""
    if case.consumer == case.facts.council or not all(
        each.managers or is_among(case.consumer, each.audience) for each in case.facts.statistics
    ):
        raise _Refused("not-audience")


def require_ended(case: Case) -> None:
    if case.facts.today < (opens := max(each.opens(case.period) for each in case.facts.statistics)):
        raise _Refused("not-ended", opens)


def require_memory(case: Case) -> None:
    """The node may have released that period before, and forgotten."""
    if (first := case.facts.releases_from) and case.period.last_day < first:
        raise _Refused("restored", first)


def require_own_key(case: Case) -> None:
    """The answer can show whether the consumer had rows, and the employer can issue a credential in any name."""
    if case.consumer in case.seals and not is_asked_with(case.facts.pinned(case.consumer), case.handshake, case.query):
        code = "key-waits" if case.facts.key_waits(case.consumer) else "wrong-seal"
        raise _Refused("not-audience", uncounted=_uncounted({case.consumer: code}))


def same_seals(case: Case) -> KeptGroup | None:
    ours = case.query.definition, case.query.period, tuple(case.seals), case.hashes
    return next((k for k in case.earlier if (k.definition, k.group.period, k.group.people, k.seals) == ours), None)


def require_team(case: Case) -> None:
    if case.facts.roster is None:
        raise _Refused("no-roster")
    if not case.members:
        raise _Refused("no-team", case.query.team)
    if not (case.is_audience or any(may_see(case, each) for each in case.members - {case.consumer})):
        raise _Refused("not-audience")
    if len(case.members) > MAX_GROUP:
        raise _Refused("large-team", MAX_GROUP)


def may_see(case: Case, person: str) -> bool:
    return case.is_audience or person == case.consumer or case.facts.manages(case.consumer, person)


def is_in_team(case: Case, person: str) -> bool:
    return person in case.members


def is_pinned_key(case: Case, person: str, key: bytes) -> bool:
    return key == case.facts.pinned(person)


def seals_needed(case: Case) -> int:
    """Two thirds of the joined members, so that a consumer cannot pick a few. A key that waits does not lower it."""
    joined = case.others([each for each in case.members if case.facts.pinned(each)])
    return max(case.statistic.min_group, -(-2 * joined // 3))


def shares_a_column(case: Case, kept: KeptGroup) -> bool:
    """For each column and day, a person is in one group."""
    return kept.group.column == case.statistic.value


def shares_a_count(case: Case, kept: KeptGroup) -> bool:
    """All columns have the same rows, so two groups that differ by one person could show that she had none.

    A week that lies in two months is tied to neither, or a team's first group would bind it for ever.
    """
    shorter, longer = sorted((case.period, kept.period), key=lambda each: each.last_day - each.first_day)
    return longer.first_day <= shorter.first_day and shorter.last_day <= longer.last_day


def overlapping(case: Case, people: Collection[str]) -> list[KeptGroup]:
    """The earlier groups that forbid a new one of these people."""
    ours = frozenset(people)
    return [
        each
        for each in case.earlier
        if not ours.isdisjoint(each.group.people)
        and (shares_a_column(case, each) or (shares_a_count(case, each) and ours != set(each.group.people)))
    ]


def enough_rows(case: Case, masks: Mapping[str, Mask]) -> bool:
    return case.others([person for person, mask in masks.items() if mask.has_rows]) >= case.statistic.min_group


def _obstacles(case: Case, people: Collection[str]) -> dict[str, str]:
    """Why each of them cannot be in a new group, whatever their seal holds."""
    found = {}
    for person in people:
        if not is_in_team(case, person):
            found[person] = "not-in-team"
        elif not may_see(case, person):
            found[person] = "not-managed"
        elif not case.facts.pinned(person):
            found[person] = "not-joined"
        elif case.facts.key_waits(person):
            found[person] = "key-waits"
    return found


def _whom_to_ask(case: Case) -> SumAnswer:
    members = case.members
    obstacles, needed = _obstacles(case, members), seals_needed(case)
    able = members - obstacles.keys()
    if fixed := _fixed_group(case, able, needed):
        if fixed.definition == case.query.definition and fixed.group.counted < case.statistic.min_group:
            raise _Refused("too-few-rows", case.statistic.min_group)  # The group is stored, and was told so.
        people = fixed.group.people
        left_out = {each: obstacles.get(each, "not-in-group") for each in members - set(people)}
        return SumAnswer(countable=people, uncounted=_uncounted(left_out), needed=case.others(people), is_fixed=True)
    taken = [
        each
        for each in case.earlier
        if not able.isdisjoint(each.group.people) and (shares_a_column(case, each) or shares_a_count(case, each))
    ]
    obstacles |= {person: "counted-elsewhere" for each in taken for person in each.group.people if person in able}
    free = sorted(members - obstacles.keys())
    fields: dict[str, Any] = {"countable": free, "uncounted": _uncounted(obstacles), "needed": needed}
    if case.others(free) >= needed:
        return SumAnswer(**fields)
    if case.others(able) >= needed:
        raise _Refused("overlap", earlier=_names(taken), **fields)
    if case.others(able) < case.statistic.min_group:
        raise _Refused("small-team", case.statistic.min_group, **fields)
    raise _Refused("too-few", needed, **fields)


def _fixed_group(case: Case, able: frozenset[str], needed: int) -> KeptGroup | None:
    """An earlier group whose people can give this sum: by the same seals again, or with seals of another column."""
    for kept in sorted(
        case.earlier, key=lambda each: (each.definition != case.query.definition, each.group.team != case.query.team)
    ):
        people = kept.group.people
        would_do = able.issuperset(people) and case.others(people) >= needed
        if (kept.definition, kept.period) == (case.query.definition, case.period):
            is_the_teams = would_do or kept.group.team == case.query.team
            if is_the_teams and case.others(people) >= case.statistic.min_group and _sees_all(case, people):
                return kept
        elif would_do and shares_a_count(case, kept) and not overlapping(case, people):
            return kept
    return None


def _sees_all(case: Case, people: Collection[str]) -> bool:
    return all(may_see(case, each) for each in people)


def _again(case: Case, kept: KeptGroup) -> Verdict:
    """The team and the pins may have changed since. The seals were checked then."""
    if not _sees_all(case, kept.group.people):
        raise _Refused("not-audience")
    opened = _opened(case, case.seals)
    if wrong := case.seals.keys() - opened.keys():
        raise _Refused("uncountable", uncounted=_uncounted(dict.fromkeys(wrong, "wrong-seal")))
    verdict = _by_rows(case, kept, {person: mask for person, (mask, _) in opened.items()})
    return replace(verdict, to_store=None) if verdict.to_store == kept else verdict


def _first_time(case: Case) -> Verdict:
    obstacles, needed = _obstacles(case, case.seals), seals_needed(case)
    opened = _opened(case, case.seals.keys() - obstacles.keys())
    masks = {person: mask for person, (mask, key) in opened.items() if is_pinned_key(case, person, key)}
    if uncountable := {each: obstacles.get(each, "wrong-seal") for each in case.seals if each not in masks}:
        raise _Refused("uncountable", uncounted=_uncounted(uncountable), needed=needed)
    if case.others(masks) < needed:
        raise _Refused("too-few", needed, needed=needed)
    if earlier := overlapping(case, masks):
        raise _Refused("overlap", earlier=_names(earlier), uncounted=_uncounted(_other_seals(case, earlier)))
    statistic = case.statistic
    group = Group(
        statistic=statistic.name,
        title=statistic.title,
        dataset=statistic.dataset,
        column=statistic.value,
        period=case.query.period,
        team=case.query.team,
        people=tuple(case.seals),
        counted=sum(each.has_rows for each in masks.values()),
        askers=(),
    )
    return _by_rows(case, KeptGroup(group, case.query.definition, case.hashes), masks)


def _by_rows(case: Case, kept: KeptGroup, masks: Mapping[str, Mask]) -> Verdict:
    group, released = kept.group, enough_rows(case, masks)
    is_listed = any((each.id, each.purpose) == (case.consumer, case.query.purpose) for each in group.askers)
    if (not is_listed and len(group.askers) < MAX_ASKERS) or (released and not group.released):
        asker = Asker(case.consumer, case.query.purpose, case.facts.today, released)
        kept = replace(kept, group=replace(group, askers=(*group.askers, asker)))
    if not released:
        return Verdict(SumAnswer(refusal="too-few-rows", subject=str(case.statistic.min_group)), kept)
    return Verdict(SumAnswer(masks=sum_of_masks(masks.values()), counted=group.counted), kept)


def _opened(case: Case, people: Collection[str]) -> dict[str, tuple[Mask, bytes]]:
    """Those that open, each with the key that signed it."""
    found = {}
    for person in people:
        try:
            found[person] = case.facts.open_seal(
                case.seals[person], Binding(person, case.period, case.query.definition)
            )
        except ValueError:
            continue
    return found


def _other_seals(case: Case, earlier: Sequence[KeptGroup]) -> dict[str, str]:
    hashes = dict(zip(case.seals, case.hashes, strict=True))
    return {
        person: "other-seal"
        for each in earlier
        if (each.definition, each.period) == (case.query.definition, case.period)
        for person, counted in zip(each.group.people, each.seals, strict=True)
        if hashes.get(person, counted) != counted
    }


def _names(groups: Sequence[KeptGroup]) -> list[EarlierGroup]:
    found, room = [], _MAX_EARLIER_NAMES
    for people in dict.fromkeys(each.group.people for each in groups):
        if room > 0:
            found.append(EarlierGroup(people=people[:room]))
            room -= len(people)
    return found


def _uncounted(codes: Mapping[str, str]) -> list[Uncounted]:
    return [Uncounted(person=person, code=code) for person, code in sorted(codes.items())]
