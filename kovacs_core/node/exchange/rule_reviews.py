"""Telling the owner what her rules, and her answers to requests, really do. Every method blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kovacs_core.model.approval import Approval
from kovacs_core.model.names import Names
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.policy import Effect, Policy, Rule, RuleReview, RuleTrial
from kovacs_core.model.rule_names import with_ids
from kovacs_core.model.rule_review import NOT_BEGUN, review
from kovacs_core.node.exchange.policy_service import PolicyService
from kovacs_core.node.known_names import KnownNames
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.wording import Action, Text, cause_of, code_of
from kovacs_core.system.clock import Clock


class RuleReviews(Noticing):
    def __init__(self, rules: PolicyService, names: KnownNames, directory: Directory, clock: Clock) -> None:
        self._rules = rules
        self._names = names
        self._directory = directory
        self._clock = clock

    def policy(self) -> Policy:
        policy = self._rules.policy
        if not policy.rules:
            return policy
        return replace(policy, reviews=self._review(policy.rules, self._names_for(policy.rules)))

    def add(self, typed: Rule, *, dry_run: bool) -> RuleTrial:
        earlier = self._rules.policy.rules
        names = self._names_for((*earlier, typed))
        trial = self._rules.add(with_ids(typed, names, self._rules.agreement.purposes()), dry_run=dry_run)
        return replace(trial, review=self._review((*earlier, trial.rule), names)[-1])

    def marked(self, approval: Approval) -> Approval:
        return replace(self._rules.marked(approval), overruled=self._overruled(approval))

    def notices(self) -> Iterator[Notice]:
        """Only a refusal that fails, and not by the owner's choice of a later day, needs her attention."""
        idle = [(rule, each.idle) for rule, each in self.policy().reviewed() if each.idle]
        summary = Text(
            "Rules that have no effect: {count}. $ See `kovacs policy list`.", len(idle), action=Action.OPEN_RULES
        )
        for rule, why in idle:
            protects = rule.effect is Effect.DENY
            text = (
                Text("Your rule {number} stops nothing. {why}", rule.number, cause_of(why), action=Action.OPEN_RULES)
                if protects
                else Text(
                    "Your rule {number} allows nothing. {why}", rule.number, cause_of(why), action=Action.OPEN_RULES
                )
            )
            gravity = Gravity.ATTENTION if protects and code_of(why) != NOT_BEGUN else Gravity.NOTE
            yield Notice(Topic.RULE, str(rule.number), text, gravity, str(rule.number), summary)

    def _review(self, rules: Sequence[Rule], names: Names) -> tuple[RuleReview, ...]:
        return review(rules, self._names.with_asked_for(names), self._clock.today(), self._rules.agreement.for_rules())

    def _names_for(self, rules: Sequence[Rule]) -> Names:
        """The sources are asked for their files only if a rule may mean one."""
        names = self._names.now()
        named = {rule.datum or ("*" if rule.purpose else "") for rule in rules}
        only_datasets = named <= {"", *(each.id for each in names.data)}
        return names if only_datasets else self._names.now(with_files=True)

    def _overruled(self, approval: Approval) -> str:
        decision = self._rules.decide(approval.consumer, approval)
        if decision.barred:
            return Text("No data leave, even if you approve. {why}", decision.barred)
        if decision.refuses:
            if decision.rule:
                return Text(
                    "No data leave while your rule {number} refuses this request, even if you approve.",
                    decision.rule.number,
                )
            return Text("No data leave, even if you approve: no rule or audience allows all of this request.")
        if approval.consumer in self._directory.ids() and self._directory.distrust(approval.consumer):
            return Text("No data leave while your node does not trust this person, even if you approve.")
        if not decision.asks:
            return Text("No rule asks you about this request any more. It is allowed each time, even if you decline.")
        return ""
