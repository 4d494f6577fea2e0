"""Noticing entries that are due and get into no block, and saying why; and those that are never confirmed."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from kovacs_core.plugin.ledger import Submission
from kovacs_core.plugin.wording import Text
from kovacs_core.system.clock import Clock

KNOWN_CAUSE_SECONDS = 5
"""With a cause from the plugin, there is no need to wait for its patience to end."""
_LONGEST_STEP_SECONDS = 60
"""A laptop's sleep counts as no more than this."""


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


class UnconfirmedEntries:
    """A server that never calls an entry confirmed would otherwise raise no alarm at all."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waited: dict[str, float] = {}
        self._reviewed = clock.monotonic()
        self.text = ""

    def review(self, included: Iterable[str], waiting: Collection[str], patience: float) -> None:
        """One that leaves its block and is `waiting` again keeps its count."""
        before, self._reviewed = self._reviewed, self._clock.monotonic()
        passed = min(self._reviewed - before, _LONGEST_STEP_SECONDS)
        kept = {usage: waited for usage, waited in self._waited.items() if usage in waiting}
        counted = {usage: self._waited[usage] + passed if usage in self._waited else 0 for usage in included}
        self._waited, self.text = kept | counted, ""
        if late := sum(waited >= patience for waited in counted.values()):
            self.text = Text(
                "Entries that are in a block, and do not get confirmed: {count:,}. "
                "| Check that someone mines, and the server's peers.",
                late,
            )
