"""Rows that someone who is no provider says it has sent. Every function blocks.

A new laptop cannot tell a former provider from any other colleague. So a claim deletes no row and refuses no request.
The owner is told of it, and the claimant learns nothing from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kovacs_core.model.periods import ROWS_CLAIMED, Days, Periods, PeriodState, days_in_words, merged, without
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.store.store import Store

MAX_CLAIMANTS = 20
"""For one dataset."""


def take_claim(store: Store, name: str, claimant: str, theirs: Periods) -> bool:
    """Return whether anything has changed."""
    with store.transaction():
        others = [pair for pair in store.claims.pairs() if pair[0] == name and pair[1] != claimant]
        own, known = store.provided.periods(name, claimant).periods, store.claims.periods(name, claimant)
        lacking = tuple(each for each in merged(own, theirs) if each.state is PeriodState.MISSING)
        new = replace(known, periods=merged(known.periods, lacking)) if len(others) < MAX_CLAIMANTS else known
        store.claims.save(new)
        return new != known


def claim_notes(store: Store, name: str, sent_since: Sequence[Days]) -> Iterator[tuple[str, Text]]:
    """Each claimant whose rows still matter, and what to tell the owner."""
    for known in store.claims.lists(name):
        own = store.provided.periods(name, known.peer).periods
        lacking = without(_missing(known.periods), [*sent_since, *_missing(own)])
        if days := without(lacking, [p.days for p in merged(own, known.periods) if p.state is not PeriodState.MISSING]):
            note = Text(
                "{claimant} says that it sent you rows of {name} for {days}, which are not on this computer. It is no "
                "provider now, so your node cannot check that, and answers requests without those rows. "
                "| If it was one, ask today's provider to send those days. "
                "$ Or do without them: `kovacs data accept {name}`.",
                known.peer,
                name,
                days_in_words(days),
                code=ROWS_CLAIMED,
                action=Action.OPEN_DATASET,
                target=name,
            )
            yield known.peer, note


def _missing(periods: Periods) -> list[Days]:
    return [each.days for each in periods if each.state is PeriodState.MISSING]
