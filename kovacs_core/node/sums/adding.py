"""One sum: learn from the council whom to ask, collect, send the seals, and take the masks off."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.statistic import MAX_GROUP, Statistic, exact_sum
from kovacs_core.model.sum import MissingMember, SumProgress, TeamSum, mean_of, named
from kovacs_core.node.sums import council_words
from kovacs_core.node.sums.collector import PASSING, WORTH_WAITING, Collector, Received
from kovacs_core.node.sums.council_line import CouncilLine
from kovacs_core.node.sums.question import Question
from kovacs_core.plugin.errors import (
    AbortedError,
    CorruptError,
    InvalidInputError,
    KovacsError,
    RefusedError,
    UnavailableError,
)
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.proto.release_pb2 import OwnersSeal, SumAnswer, SumQuery
from kovacs_core.protocol.contribution import Contribution, definition_of, total_of
from kovacs_core.protocol.release import VERSION
from kovacs_core.protocol.release_signature import is_signed_by

MOST_ROUNDS = 8
"""A sum starts over, with what it has collected, after a wait and when the council turns a group down."""
_FORGED = Text(
    "The answer is not signed by the council, so there is no total. Someone else may be using the council's id. "
    "| Tell the council. If it has just changed its keys, try again in a few minutes."
)


@dataclass(frozen=True)
class Asker:
    id: str
    key: Callable[[], Ed25519PrivateKey]
    """That of its own contributions. Blocks."""
    council_keys: Callable[[], tuple[bytes, ...]]


@dataclass(eq=False, repr=False)
class Adding(ABC):
    """The talk with the council. Where the contributions come from is up to a subclass."""

    _question: Question
    _asker: Asker
    _council: CouncilLine
    _plan: SumAnswer = field(default_factory=SumAnswer, init=False)
    """The council's last word on whom it would count."""
    _received: dict[str, Received] = field(default_factory=dict, init=False)

    async def run(self) -> TeamSum:
        turned_down: dict[frozenset[str], SumAnswer] = {}
        for _ in range(MOST_ROUNDS):
            await self._make_plan()
            if await self._collect():
                continue  # Days may have passed, in which someone has joined, or has fixed the group.
            group = self._group()
            if earlier := turned_down.get(frozenset(group)):
                raise council_words.refusal(earlier)
            own_key = await asyncio.to_thread(self._asker.key) if self._asker.id in group else None
            answer = await self._council.ask(query := self._query(group), own_key)
            if answer.refusal in ("", "too-few-rows"):  # The group is fixed now.
                await self._fixed_without([each for each in self._plan.countable if each not in group])
            if not answer.refusal:
                return self._with_total(group, query, answer)
            if not (answer.uncounted or answer.refusal == "overlap"):  # That may be another sum that was quicker.
                raise council_words.refusal(answer)
            turned_down[frozenset(group)] = answer
            for each in answer.uncounted:
                if each.person in group:
                    missing = council_words.missing(each.person, each.code)
                    self._received[each.person] = replace(self._received[each.person], content=missing)
        raise AbortedError(Text("The council's node kept changing its mind about the group. | Ask again."))

    def without_total(self, error: KovacsError) -> TeamSum:
        return replace(self._so_far(), problem=str(error))

    async def _make_plan(self) -> None:
        self._plan = plan = await self._council.ask(self._query({}))
        if not _is_group(plan.countable):
            self._plan = SumAnswer()
            raise CorruptError(Text("The council's node has named a group that cannot be. | Tell the council."))
        if plan.refusal in ("small-team", "too-few"):
            raise self._too_small()
        if plan.refusal:
            raise council_words.refusal(plan)

    def _group(self) -> dict[str, Contribution]:
        """Raises unless they are enough."""
        plan, contents = self._plan, {each: self._received[each].content for each in sorted(self._plan.countable)}
        group = {owner: each for owner, each in contents.items() if isinstance(each, Contribution)}
        absent = [each for each in contents.values() if isinstance(each, MissingMember)]
        if plan.is_fixed and absent:
            cause = Text("An earlier sum has fixed the group, so it needs all {count:,} of them.", len(contents))
        elif (count := len(group.keys() - {self._asker.id})) < plan.needed:
            cause = Text(
                "The sum needs {needed:,} people other than you, and has {count:,}. No group has been fixed.",
                plan.needed,
                count,
            )
        else:
            self._hold_back_for(absent)
            return group
        raise self._lacking(cause, absent)

    def _query(self, group: Mapping[str, Contribution]) -> SumQuery:
        question = self._question
        return SumQuery(
            version=VERSION,
            definition=definition_of(question.statistic),
            period=str(question.name.period),
            team=question.team,
            purpose=question.name.purpose,
            seals=[OwnersSeal(owner=owner, seal=each.seal) for owner, each in group.items()],
        )

    def _with_total(self, group: Mapping[str, Contribution], query: SumQuery, answer: SumAnswer) -> TeamSum:
        if not is_signed_by(self._asker.council_keys(), query, answer):
            raise CorruptError(_FORGED)
        total = total_of(group.values(), answer.masks)
        require_possible(self._question.statistic, total, answer.counted, len(group))
        mean = mean_of(total, answer.counted)
        return replace(self._so_far(), total=total, mean=mean, counted=answer.counted, included=tuple(group))

    def _so_far(self) -> TeamSum:
        question, plan = self._question, self._plan
        codes = {each.person: each.code for each in plan.uncounted}
        if plan.countable:
            codes = dict.fromkeys(question.members, "not-in-group" if plan.is_fixed else "not-in-team") | codes
        missing = {person: council_words.missing(person, code) for person, code in codes.items()}
        for person in plan.countable:
            missing.pop(person, None)
            if person in self._received and isinstance(content := self._received[person].content, MissingMember):
                missing[person] = content
        return TeamSum(
            question.statistic.name,
            question.team,
            str(question.name.period),
            missing=tuple(missing[each] for each in sorted(missing)),
            usages=tuple(each.usage for _, each in sorted(self._received.items()) if each.usage),
        )

    @abstractmethod
    async def _collect(self) -> bool:
        """Fill `_received` for all whom the plan counts. Return whether that took so long that the plan is stale."""

    @abstractmethod
    def _hold_back_for(self, absent: Sequence[MissingMember]) -> None:
        """Raise if the group must not be fixed without them."""

    @abstractmethod
    async def _fixed_without(self, left_out: Sequence[str]) -> None: ...

    @abstractmethod
    def _lacking(self, cause: str, absent: Sequence[MissingMember]) -> KovacsError:
        """The error for too few contributions."""

    @abstractmethod
    def _too_small(self) -> KovacsError:
        """The error for a plan with too few people."""


@dataclass(eq=False, repr=False)
class AddingNow(Adding):
    """For a caller who waits for the total."""

    _collector: Collector
    _report: Callable[[SumProgress], None]

    def _hold_back_for(self, absent: Sequence[MissingMember]) -> None:
        troubled = [each for each in absent if each.code in PASSING]
        if troubled and not self._question.order.go_ahead:
            raise UnavailableError(
                "No group has been fixed, since a trouble that may pass would keep these out for ever: {missing}. "
                "| Ask again when it is over. $ Or add --go-ahead to do without them.",
                named(troubled),
                code="held-back",
            )

    async def _collect(self) -> bool:
        question, countable = self._question, self._plan.countable
        unasked = [each for each in countable if each not in self._received]
        done, has_waited = len(countable) - len(unasked), False

        def report(waits_for: MissingMember | None = None) -> None:
            nonlocal has_waited
            has_waited |= waits_for is not None
            self._report(SumProgress(question.team, str(question.name.period), done, len(countable), waits_for))

        def take(received: Received) -> None:
            nonlocal done
            self._received[received.owner], done = received, done + 1
            report()

        report()
        await self._collector.collect(question, unasked, take, report)
        return has_waited

    async def _fixed_without(self, left_out: Sequence[str]) -> None:
        await self._collector.stop_waiting(self._question, left_out)

    def _lacking(self, cause: str, absent: Sequence[MissingMember]) -> KovacsError:
        if any(each.code in WORTH_WAITING for each in absent):
            return UnavailableError(
                "{cause} Missing: {missing}. | Ask again when they can answer. $ Or use --wait.", cause, named(absent)
            )
        return RefusedError("{cause} Missing: {missing}.", cause, named(absent))

    def _too_small(self) -> KovacsError:
        team, plan, missing = self._question.team, self._plan, self._so_far().missing
        if plan.refusal == "small-team":
            cause = Text("The team {team} is too small.", team, code="small-team")
        else:
            cause = Text("Too few of the team {team} can be counted.", team, code="too-few")
        others = sum(each != self._asker.id for each in plan.countable)
        numbers = Text(
            "A sum needs {needed:,} people other than you, and {others:,} can be in it.", plan.needed, others
        )
        left_out = Text("Left out: {missing}.", named(missing)) if missing else ""
        remedy = Text("| Ask for a larger team, or again when more of it have joined.")
        return RefusedError(joined([cause, numbers, left_out, remedy]))


def _is_group(people: Sequence[str]) -> bool:
    try:
        return len(people) <= MAX_GROUP and sorted(people) == sorted(set(map(person_id, people)))
    except InvalidInputError:
        return False


def require_possible(statistic: Statistic, total: Decimal, counted: int, size: int) -> None:
    """An owner can add any number to her part. Within these bounds nobody can tell."""
    if not statistic.min_group <= counted <= size:
        raise CorruptError(
            "The council's node has counted {counted:,} people in a group of {size:,}. | Tell the council.",
            counted,
            size,
        )
    least, most = (exact_sum([statistic.figure(bound)] * counted) for bound in (statistic.low, statistic.high))
    if not least <= total <= most:
        low, high = f"{statistic.low:f}", f"{statistic.high:f}"
        raise CorruptError(
            "Someone has spoiled this sum: {counted:,} figures between {low} and {high} cannot give its total. "
            "Nobody can tell who, and the period cannot be summed again. | Tell the council.",
            counted,
            low,
            high,
            code="spoiled",
        )
