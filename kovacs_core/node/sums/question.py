"""What a consumer asks for, and all that its own node can refuse before it talks to anyone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

from kovacs_core.model.policy import is_among
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.roster import Roster
from kovacs_core.model.rule_names import purpose_called
from kovacs_core.model.statistic import MONTH, ContributionName, Period, Statistic
from kovacs_core.model.sum import MAX_SUMS
from kovacs_core.model.usage import Kind
from kovacs_core.node.exchange.agreement import AgreementChecks
from kovacs_core.node.exchange.consumer import MAX_IDEMPOTENCY_KEY
from kovacs_core.node.exchange.waiting import NEEDS_KEY
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, RefusedError, StateError, suggest
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.contribution import name_of
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.refusals import standard
from kovacs_core.store.waits import key_for_period

MAX_KEY = MAX_IDEMPOTENCY_KEY - 10
"""The rest is for the period."""


@dataclass(frozen=True)
class SumOrder:
    """As it was typed."""

    statistic: str
    teams: tuple[str, ...]
    periods: tuple[str, ...]
    justification: str = field(repr=False)
    purpose: str = ""
    tool: str = ""
    idempotency_key: str = ""
    wait: bool = False
    go_ahead: bool = False


@dataclass(frozen=True)
class Question:
    """One sum of an order."""

    order: SumOrder
    statistic: Statistic
    name: ContributionName
    team: str
    members: tuple[str, ...] = field(repr=False)
    """By this node's roster. The council's may be newer."""

    @property
    def purpose(self) -> Purpose:
        return Purpose((str(self.name),), self.order.justification, self.order.tool, Kind.AGGREGATION)

    @property
    def key(self) -> str:
        return key_for_period(self.order.idempotency_key, self.name.period)

    def check_audience(self, me: str, manages: Callable[[str, str], bool]) -> None:
        """The council and each owner decide for themselves. This only spares them the question."""
        statistic = self.statistic
        if not is_among(me, statistic.audience):
            if not statistic.managers:
                raise RefusedError(
                    "You are not in the audience of the statistic {name}. | Ask the company.", statistic.name
                )
            if not any(manages(me, each) for each in self.members):
                raise RefusedError(
                    "You are not in the audience of the statistic {name}, and manage nobody in the team {team}. "
                    "| Ask for your own team.",
                    statistic.name,
                    self.team,
                )

    def check_ended(self, today: date) -> None:
        if today < (opens := self.statistic.opens(self.name.period)):
            raise StateError(standard("not-ended", opens))


def questions_of(order: SumOrder, in_force: InForce, roster: Roster | None) -> list[Question]:
    """Raise what would fail for all of them. Blocks."""
    statistic = statistic_called(order.statistic, in_force)
    purpose = _purpose(order.purpose, in_force)
    if not (order.teams and order.periods):
        raise InvalidInputError(Text("A sum needs a team and a period. | Name at least one of each."))
    if len(order.teams) * len(order.periods) > MAX_SUMS:
        raise LimitError("One call gives at most {most:,} sums. | Ask for fewer teams or periods.", MAX_SUMS)
    periods = dict.fromkeys(_period(each, statistic) for each in order.periods)
    if roster is None:
        raise StateError(Text("This node has no roster that the council has signed. | Ask the company for one."))
    teams = {team: roster.teams[team] for team in map(roster.team_named, order.teams)}
    if sum(map(len, teams.values())) * len(periods) > MAX_OWNERS:
        raise LimitError(
            "One call collects at most {most:,} contributions. | Ask for fewer teams or periods.", MAX_OWNERS
        )
    if order.wait and not order.idempotency_key:
        raise InvalidInputError(NEEDS_KEY)
    if len(order.idempotency_key) > MAX_KEY:
        raise InvalidInputError("An idempotency key may have {most} characters. | Shorten it.", MAX_KEY)
    questions = [
        Question(order, statistic, name_of(statistic, period, purpose), team, members)
        for team, members in teams.items()
        for period in periods
    ]
    questions[0].purpose.check()
    return questions


def statistic_called(typed: str, in_force: InForce) -> Statistic:
    declared = in_force.running.statistics
    if (name := _spelt(typed, list(declared))) is None:
        raise NotFoundError("Your profile has no statistic {name!r}. {hint}", typed[:80], suggest(typed[:80], declared))
    if (statistic := in_force.statistic(name)) is None:
        raise StateError(
            "A later version of the profile has changed or dropped the statistic {name}. "
            "| Look at the company's update. $ `kovacs company show` does that.",
            name,
        )
    return statistic


def _purpose(typed: str, in_force: InForce) -> str:
    """By its name or its title. `Consumer.check_agreement` says whether it will do."""
    purposes = AgreementChecks(in_force).purposes()
    declared = [each.id for each in purposes]
    if (name := typed.strip() and purpose_called(typed.strip(), purposes)) and name not in declared:
        raise NotFoundError("Your profile has no purpose {name!r}. {hint}", typed[:80], suggest(typed[:80], declared))
    return name


def _period(typed: str, statistic: Statistic) -> Period:
    if (period := Period.parse(typed)).per == statistic.per:
        return period
    example = str(Period.around(period.first_day, statistic.per))
    if statistic.per == MONTH:
        raise InvalidInputError(
            "{name} is summed per month. | Name a month, such as {example}.", statistic.name, example
        )
    raise InvalidInputError("{name} is summed per week. | Name a week, such as {example}.", statistic.name, example)


def _spelt(typed: str, names: Sequence[str]) -> str | None:
    return next((name for name in names if folded(name) == folded(typed.strip())), None)
