"""Noticing entries that are due and get into no block, and saying why."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from kovacs_core.plugin.ledger import Submission
from kovacs_core.plugin.wording import Text
from kovacs_core.system.clock import Clock

KNOWN_CAUSE_SECONDS = 5
"""With a cause from the plugin, there is no need to wait for its patience to end."""


@dataclass
class _Offer:
    time: float
    height: int
    answer: Submission | None = None
    cause: str = ""


class StuckEntries:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offers: dict[str, _Offer] = {}
        self.text = ""

    def offered(self, usages: Iterable[str], answers: Mapping[str, Submission], height: int, cause: str) -> None:
        for usage in usages:
            offer = self._offers.setdefault(usage, _Offer(self._clock.monotonic(), height))
            offer.answer, offer.cause = answers.get(usage), cause

    def forget(self, usages: Iterable[str]) -> None:
        for usage in usages:
            self._offers.pop(usage, None)

    def review(self, waiting: Collection[str], height: int, patience: float) -> None:
        self._offers = {usage: offer for usage, offer in self._offers.items() if usage in waiting}
        now = self._clock.monotonic()
        stuck = [o for o in self._offers.values() if now - o.time >= (KNOWN_CAUSE_SECONDS if o.cause else patience)]
        self.text = ""
        if stuck:
            cause = next((offer.cause for offer in stuck if offer.cause), "") or _observed(stuck[0], height)
            self.text = Text("Entries that get into no block: {count:,}. {cause}", len(stuck), cause)


def _observed(oldest: _Offer, height: int) -> str:
    if height <= oldest.height:
        return Text(
            "The chain has made no block since they became due. | Check that someone mines, and the server's peers."
        )
    if oldest.answer is Submission.ACCEPTED:
        return Text(
            "The chain node took them, but the miners pass them over. | Check its peers, and the miners' lowest price."
        )
    if oldest.answer is Submission.STALE:
        return Text(
            "What was to pay for them is spent. They are signed anew once the block that spent it is confirmed."
        )
    if oldest.answer is Submission.LATER:
        return Text("The chain node keeps putting them off. | See its log.")
    return Text("They wait for earlier entries, or for funds to be confirmed.")
