"""A rule puts requests before their owners. Whatever the answer, the consumer then repeats the request."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

from tests.chaos.calls import FAILURES, insist
from tests.chaos.draws.deck import Deck
from tests.chaos.draws.requests import fetch_file


class Approvals(Deck):
    pause = 6.0
    """A consumer may put only 20 requests before an owner."""

    def __init__(self, office, seed):
        super().__init__(office, seed)
        self._asked = []

    def draws(self):
        return [self.approve, self.approve_waiting_request, self.decline, self.approve_and_decline]

    def shuffled(self):
        return [*super().shuffled(), self.repeat_old_requests]

    def approve(self):
        self._play(True)

    def approve_waiting_request(self):
        self._play(True, wait=True)

    def decline(self):
        self._play(False, wait=self.rng.random() < 0.5)

    def approve_and_decline(self):
        self._play(True, False)

    def repeat_old_requests(self):
        """Their owners may have been restored since, from a time when the approval was not yet spent."""
        for request in self._asked[-6:]:
            self._fetch(*request)

    def _play(self, *answers, wait=False):
        request = *self.rng.sample(self.office.machines, 2), f"audit {next(self.numbers)}."
        _, owner, why = request
        self.record.answers[why] = "none"
        self._asked.append(request)
        with contextlib.suppress(*FAILURES):
            approval = self._put_before_owner(*request, wait)
            for approve in answers if approval else ():
                # If a call fails, an approval may stand, and a decline may not.
                if approve:
                    self.record.answers[why] = "approved"
                owner.client.answer_approval(approval.id, approve=approve)
                if not approve:
                    self.record.answers[why] = "declined"
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: self._fetch(*request), range(3)))

    def _put_before_owner(self, consumer, owner, why, wait):
        """None if it does not get there, as when one of them is down for long."""
        for _ in range(10):
            (self._leave_waiting if wait else self._fetch)(consumer, owner, why)
            for approval in insist(lambda: owner.client.approvals()):
                if approval.justification == why:
                    return approval
            time.sleep(1)
        return None

    def _fetch(self, consumer, owner, why):
        """With no idempotency key, so that each repeat is a request of its own."""
        fetch_file(self.record, consumer, owner, "personal", why)

    def _leave_waiting(self, consumer, owner, why):
        with contextlib.suppress(*FAILURES):
            events = consumer.client.stream(owner.id, "personal", why, idempotency_key=why, wait=True)
            with contextlib.closing(events):
                any(getattr(event, "stage", "") == "waiting" for event in events)
