"""Applying and changing the owner's rules, and trying a new one on past usages. Every method blocks."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from kovacs_core.model.approval import Approval
from kovacs_core.model.policy import Decision, Effect, Policy, Rule, RuleTrial
from kovacs_core.model.stated import on_behalf_of_in
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome, Role, Usage, UsageFilter
from kovacs_core.node.exchange.agreement import AgreementChecks, statistic_for
from kovacs_core.node.in_force import InForce
from kovacs_core.node.roster.service import Rosters
from kovacs_core.plugin.errors import LimitError, NotFoundError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_RULES = 1000
TRIAL_USAGES = 1000


def denial(decision: Decision, names: Sequence[str] = ()) -> RefusalError:
    """The consumer does not learn which rule it was."""
    for_owner = Text("None of your rules allows this.")
    if rule := decision.rule:
        for_owner = Text("Refused by your rule {number}. {rule}", rule.number, rule)
    if decision.by_audience and any(map(ContributionName.read, names)):
        for_owner = Text("The works agreement does not let them ask you for this statistic.")
    elif decision.by_audience:
        for_owner = Text("They are not in the dataset's audience. {for_owner}", for_owner)
    return RefusalError(Reason.POLICY, standard("rules"), for_owner)


class PolicyService:
    def __init__(self, store: Store, in_force: InForce, rosters: Rosters, clock: Clock) -> None:
        self._clock = clock
        self._in_force = in_force
        self._rosters = rosters
        self._store = store
        self.agreement = AgreementChecks(in_force)
        self.policy = Policy(store.rules.all(), Effect(in_force.running.policy.default))

    def decide(self, consumer: str, purpose: Purpose | Approval, day: date | None = None) -> Decision:
        decision, barred = self._judge(consumer, purpose, day or self._clock.today())
        return Decision(Effect.DENY, None, barred=barred.for_owner) if barred else decision

    def check(self, consumer: str, typed: Purpose, day: date | None) -> Decision:
        """As `decide`, for a request that the owner has made up."""
        self.agreement.require_datasets(typed.data)
        return self.decide(consumer, typed, day)

    def require(self, consumer: str, purpose: Purpose) -> Decision:
        """Raise the refusal, unless the request is allowed or the owner is to be asked."""
        decision, barred = self._judge(consumer, purpose, self._clock.today())
        if barred or decision.refuses:
            raise barred or denial(decision, purpose.data)
        return decision

    def marked(self, approval: Approval) -> Approval:
        """A rule that asks lets in people from outside an audience, which the owner should see before approving."""
        others = replace(self.policy, rules=tuple(rule for rule in self.policy.rules if not rule.ask))
        decision = self._decide(others, approval.consumer, approval, self._clock.today())
        return replace(approval, otherwise_refused=decision.effect is Effect.DENY)

    def add(self, rule: Rule, *, dry_run: bool) -> RuleTrial:
        rule.check()
        if len(self.policy.rules) >= MAX_RULES:
            raise LimitError("You have {most:,} rules. | Remove some, or join them with * in a name.", MAX_RULES)
        before, after = self.policy, replace(self.policy, rules=(*self.policy.rules, rule))
        recent = [usage for _, usage in self._store.log.page(UsageFilter(role=Role.OWNER), TRIAL_USAGES)]
        changed = tuple(usage.id for usage in recent if self._answer(before, usage) != self._answer(after, usage))
        if not dry_run:
            with self._store.database.lock:
                rule = self._store.rules.add(rule)
                self.policy = replace(self.policy, rules=self._store.rules.all())
        return RuleTrial(rule, len(recent), changed)

    def remove(self, number: int) -> None:
        with self._store.database.lock:
            if not self._store.rules.remove(number):
                raise NotFoundError("There is no rule {number}. $ `kovacs policy list` shows yours.", number)
            self.policy = replace(self.policy, rules=self._store.rules.all())

    def _judge(self, consumer: str, purpose: Purpose | Approval, day: date) -> tuple[Decision, RefusalError | None]:
        """Whom the rules refuse learns no more. Which purposes she allows would show what the owner has agreed to."""
        decision = self._decide(self.policy, consumer, purpose, day)
        if (ended := self.agreement.ended(day)) or decision.refuses:
            return decision, ended
        return decision, self.agreement.breach(consumer, purpose.data)

    def _answer(self, policy: Policy, usage: Usage) -> tuple[Effect, bool]:
        who, day, agreement = usage.counterpart, usage.time.astimezone().date(), self.agreement
        if usage.outcome is Outcome.REFUSED and (agreement.ended(day) or agreement.breach(who, usage.data)):
            return Effect.DENY, False
        decision = self._decide(policy, who, usage, day)
        return decision.effect, decision.asks

    def _decide(self, policy: Policy, consumer: str, asked: Purpose | Approval | Usage, day: date) -> Decision:
        """Every version of the profile that is in force must allow it."""
        is_manager = self._rosters.manages(consumer, self._in_force.running.node.id)
        decide = partial(policy.decide, consumer, asked.data, asked.tool, asked.kind, day, is_manager=is_manager)
        person = on_behalf_of_in(asked.justification)
        decisions = [
            decide(each.datasets, partial(statistic_for, profile=each), purposes=each.purposes, on_behalf_of=person)
            for each in self._in_force.profiles
        ]
        return next((each for each in decisions if each.refuses), decisions[0])
