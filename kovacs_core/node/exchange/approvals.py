"""Requests that a rule puts before the owner. Every method but `start` blocks."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.approval import Approval, ApprovalState
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.exchange.policy_service import PolicyService
from kovacs_core.node.runtime.naming import person, titles
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, StateError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError, StopError
from kovacs_core.store.budget import DAY
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_PER_CONSUMER = 20
"""Declined ones count too, or a consumer could go on asking in new words."""
AWAITED = Text("The owner has yet to approve this request. $ Repeat it unchanged once they have, or use --wait.")


class ApprovalService(Noticing, Working):
    def __init__(self, profile: Profile, store: Store, rules: PolicyService, clock: Clock) -> None:
        self._clock = clock
        self._rules = rules
        self._store = store
        self._approvals = store.approvals
        self._seconds = profile.policy.approval_days * DAY
        self._datasets = profile.datasets

    def start(self, background: Tasks) -> None:
        forget = self._approvals.forget_expired
        background.repeat_when_due(lambda: asyncio.to_thread(forget, self._clock.now()), self._store.database)

    def require(self, attempt: Attempt) -> None:
        state, in_use = self._approvals.find(attempt.counterpart, attempt.purpose, self._clock.now())
        if state is ApprovalState.DECLINED:
            raise RefusalError(Reason.POLICY, standard("declined"), Text("You have declined this request."))
        if in_use:
            detail = Text("The same request is running, and its approval is good for one.")
            raise RefusalError(Reason.BUSY, Text("{detail} Wait for its end.", detail), detail)
        if state is None and self._approvals.count(attempt.counterpart, self._clock.now()) >= MAX_PER_CONSUMER:
            detail = Text(
                "You have put {most} requests before the owner lately. Talk to them, or wait some days.",
                MAX_PER_CONSUMER,
            )
            raise RefusalError(Reason.LIMIT, detail, Text("They have asked for your approval too often."))
        if state is not ApprovalState.APPROVED:
            for_owner = Text("It was put before you for approval.")
            raise RefusalError(Reason.POLICY, AWAITED, for_owner, awaits_approval=True)

    def is_pending(self, consumer: str, purpose: Purpose) -> bool:
        return self._approvals.find(consumer, purpose, self._clock.now())[0] is ApprovalState.PENDING

    def is_repeat(self, attempt: Attempt, stop: StopError) -> bool:
        return stop.awaits_approval and self.is_pending(attempt.counterpart, attempt.purpose)

    def put_before_owner(self, attempt: Attempt, refusal: str | None) -> None:
        self._approvals.add(attempt, refusal, self._clock.now(), self._clock.now() + self._seconds)

    def all(self, *, with_answered: bool = False) -> list[Approval]:
        standing = self._approvals.all(self._clock.now())
        return [each for each in standing if with_answered or each.state is ApprovalState.PENDING]

    def notices(self) -> Iterator[Notice]:
        """None for a request that the works agreement has barred since it came."""
        pending = [each for each in self.all() if not self._rules.decide(each.consumer, each).barred]
        summary = Text(
            "Requests that wait for your approval: {count}. $ See `kovacs approvals list`.",
            len(pending),
            action=Action.OPEN_RULES,
        )
        for each in pending:
            who = person(each.consumer_name, each.consumer)
            if each.on_behalf_of:
                who = Text("{who}, on behalf of {person},", who, each.on_behalf_of)
            named = [titles(each.data, self._datasets, with_files=files) for files in (True, False)]
            text, headline = (Text("{who} asks for {data}, and waits for you.", who, data) for data in named)
            yield Notice(Topic.APPROVAL, each.id, text, Gravity.ATTENTION, each.consumer, summary, headline)

    def answer(self, id_or_start: str, *, approve: bool) -> Approval:
        """The owner may change their mind until an exchange uses the approval."""
        start, state = id_or_start.strip().lower(), ApprovalState.APPROVED if approve else ApprovalState.DECLINED
        with self._store.transaction():
            found = [each for each in self.all(with_answered=True) if start and each.id.startswith(start)]
            if not found:
                raise NotFoundError(
                    "No request {start!r} waits for you. It may have expired. $ See `kovacs approvals list`.",
                    start[:40],
                    action=Action.OPEN_RULES,
                )
            if len(found) > 1:
                raise InvalidInputError("Several requests start with {start!r}. | Give more of the id.", start)
            if self._approvals.is_in_use(found[0].id):
                raise StateError(
                    Text(
                        "That request is being served right now. $ `kovacs log list` will show how it ends.",
                        action=Action.OPEN_LOG,
                    )
                )
            self._approvals.answer(found[0].id, state, expires := self._clock.now() + self._seconds)
        return replace(found[0], state=state, expires=datetime.fromtimestamp(expires, UTC))
