"""A rule puts requests before their owners. Whatever the answer, the consumer then repeats the request."""

import contextlib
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
        return [self.approve, self.approve_waiting_request, self.decline, self.approve_and_decline, self.repeat_old]

    def approve(self):
        self._play(True)

    def approve_waiting_request(self):
        self._play(True, wait=True)

    def decline(self):
        self._play(False, wait=self.rng.random() < 0.5)

    def approve_and_decline(self):
        self._play(True, False)

    def repeat_old(self):
        """Their owners may have been restored since, from a time when the approval was not yet spent."""
        for request in self._asked[-6:]:
            self._fetch(*request)

    def _play(self, *answers, wait=False):
        request = *self.rng.sample(self.office.machines, 2), f"audit {next(self.numbers)}."
        _, owner, why = request
        self.record.answers[why] = "none"
        self._asked.append(request)
        self._leave_waiting(*request) if wait else self._fetch(*request)
        with contextlib.suppress(*FAILURES):
            for approval in insist(lambda: owner.client.approvals()):
                for approve in answers if approval.justification == why else ():
                    # If a call fails, the approval may stand and the decline may not.
                    if approve:
                        self.record.answers[why] = "approved"
                    owner.client.answer_approval(approval.id, approve=approve)
                    if not approve:
                        self.record.answers[why] = "declined"
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: self._fetch(*request), range(3)))

    def _fetch(self, consumer, owner, why):
        """With no idempotency key, so that each repeat is a request of its own."""
        fetch_file(self.record, consumer, owner, "personal", why)

    def _leave_waiting(self, consumer, owner, why):
        with contextlib.suppress(*FAILURES):
            events = consumer.client.stream(owner.id, "personal", why, idempotency_key=why, wait=True)
            with contextlib.closing(events):
                any(getattr(event, "stage", "") == "waiting" for event in events)
