"""Owners ask about usages and object to them, and consumers answer."""

import contextlib
import time

from kovacs_core.client import UsageFilter
from tests.chaos.calls import FAILURES, insist
from tests.chaos.checker.record import Message
from tests.chaos.draws.deck import Deck
from tests.support.harness import eventually


class Messages(Deck):
    pause = 6.0
    """A node takes only 60 messages an hour from one peer."""

    def __init__(self, office, seed):
        super().__init__(office, seed)
        self._queued = []

    def draws(self):
        return [self.question, self.objection, self.question_to_absent_consumer]

    def question(self):
        self._converse("question")

    def objection(self):
        self._converse("objection")

    def question_to_absent_consumer(self):
        self._converse("question", is_absent=True)

    def is_settled(self):
        for machine, usage in self._queued:
            with contextlib.suppress(*FAILURES):  # The usage may be erased, or lost.
                if any(message.state == "queued" for message in machine.client.messages(usage)):
                    return False
        return True

    def _converse(self, kind, is_absent=False):
        """The owner writes about a usage whose data have arrived. Its consumer then answers all that waits."""
        owners = self.rng.sample(self.office.machines, len(self.office.machines))

        def write():
            owner, usage = eventually(lambda: next(self._delivered(owners), None), 300)
            consumer = self.office.machine(usage.counterpart)
            with consumer.unreachable() if is_absent else contextlib.nullcontext():
                self._send(owner, usage, kind)
            return consumer

        consumer = insist(write)
        with contextlib.suppress(*FAILURES):
            self._answer(consumer)

    def _delivered(self, owners):
        for owner in owners:
            for usage in owner.client.page(UsageFilter(role="owner", outcome="completed"), size=5).usages:
                if (owner.id, usage.justification) in self.record.deliveries:
                    yield owner, usage

    def _answer(self, consumer):
        for usage in sorted({each.usage_id for each in consumer.client.messages() if each.kind != "answer"}):
            self._send(consumer, consumer.client.usage(usage), "answer")

    def _send(self, sender, usage, kind):
        text, began, message = f"<{kind} {next(self.numbers)}>", time.monotonic(), None
        try:
            message = sender.client.send_message(usage.id, kind, text)
        finally:
            self.record.messages.append(
                Message(sender.id, usage.counterpart, text, usage.justification, began, bool(message))
            )
            if not message or message.state == "queued":
                self._queued.append((sender, usage.id))
