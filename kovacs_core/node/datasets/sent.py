"""What a provider knows of the rows that each owner holds. Every function blocks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kovacs_core.model.dataset import Lack, SendState, SentRows
from kovacs_core.model.periods import Period, Periods, PeriodState, merged, with_delivery, without
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.store.periods import PeriodList
from kovacs_core.store.sent_rows import FROM_BACKUP, SentPart
from kovacs_core.store.store import Store
from kovacs_core.wire.periods import MAX_EXPORT

_OVERTAKEN = Text(
    "The owner holds a later export for some of these days, which this node did not know. "
    "| If your export is the current one, send it again."
)
_LACKS = {
    PeriodState.MISSING: (
        Lack.MISSING,
        Text("The owner's node has lost these rows. | Send these days again. $ Give --from and --until."),
    ),
    PeriodState.DELETED: (Lack.DELETED, Text("The owner has deleted these rows, or does without them.")),
    PeriodState.REPLACED: (Lack.REPLACED, Text("Another provider has replaced these rows.")),
}


def answer_owner(store: Store, dataset: str, owner: str, hers: Periods) -> Periods:
    """If her list has news, the provider calls back for a fresh one: a delivery may have overtaken this one."""
    with store.transaction():
        known = store.sent_rows.periods(dataset, owner)
        if known.peer_is_old or _dated(merged(hers, known.periods)) != known.periods:
            store.sent_rows.compare_soon(dataset, owner)
        return known.periods


def undelivered(store: Store, dataset: str, owner: str) -> Periods:
    periods: Periods = ()
    for part in store.sent_rows.undelivered(dataset, owner):
        periods = with_delivery(periods, Period(part.days, min(part.export, MAX_EXPORT), 0))
    return periods


def take_owners_list(store: Store, before: PeriodList, hers: Periods | None) -> None:
    """`before` is how things stood when she was asked. Release 0.2 has no list to give."""
    log = store.sent_rows
    with store.transaction():
        if log.periods(before.dataset, before.peer) != before:
            return  # A delivery or her own call came in between. The comparison stays due.
        if hers is None:
            log.save(replace(before, peer_is_old=True, due=0))
        else:
            _learn(store, replace(before, due=0), hers)


def take_receipt(store: Store, part: SentPart, hers: Periods | None) -> None:
    """The owner answers rows with her list, which shows whether she took them. Release 0.2 takes all, unnumbered."""
    log = store.sent_rows
    with store.transaction():
        known = log.periods(part.sent.dataset, part.sent.owner)
        if hers is None:
            periods = with_delivery(known.periods, Period(part.days, 0, part.sent.rows))
            log.save(replace(known, periods=periods, peer_is_old=True))
            log.mark_delivered(part, 0)
            return
        if all(each.export != part.export for each in hers):
            log.expire(part.seq, _OVERTAKEN)
        she_has_to_learn = merged(hers, known.periods) != hers
        _learn(store, replace(known, due=known.due + she_has_to_learn), hers)


def _learn(store: Store, known: PeriodList, hers: Periods) -> None:
    log, periods = store.sent_rows, _dated(merged(hers, known.periods))
    log.save(replace(known, periods=periods, peer_is_old=False))
    exports = {each.export for each in hers if each.export}
    for part in log.undelivered(known.dataset, known.peer):
        if part.export in exports:
            log.mark_delivered(part, part.export)
        elif code_of(part.sent.problem) == FROM_BACKUP.code:
            later = (each.days for each in periods if each.export > part.export)
            if not without([part.days], later):
                log.remove(part.seq)


def _dated(periods: Periods) -> Periods:
    return tuple(each for each in periods if each.state is not PeriodState.UNDATED)


def sent_rows(store: Store, dataset: str | None = None) -> list[SentRows]:
    """The parts that still count, oldest first. Before them stand exports of which only an owner has told."""
    log, parts = store.sent_rows, defaultdict[tuple[str, str], list[SentPart]](list)
    shown: list[tuple[int, SentRows]] = []
    for part in log.all():
        parts[part.sent.dataset, part.sent.owner].append(part)
    for pair in log.pairs():
        if dataset in (None, pair[0]):
            shown += _of_one_owner(log.periods(*pair), parts[pair])
    return [sent for _, sent in sorted(shown, key=lambda each: each[0])]


def _of_one_owner(known: PeriodList, parts: Sequence[SentPart]) -> Iterator[tuple[int, SentRows]]:
    """Each with its place in the order."""
    unclaimed = defaultdict[int, list[Period]](list)
    for period in known.periods:
        unclaimed[period.export].append(period)
    for part in reversed(parts):
        if part.sent.state is not SendState.DELIVERED:
            yield part.seq, part.sent
            continue
        own = [each for each in unclaimed[part.export] if each.days.overlaps(part.days)]
        unclaimed[part.export] = [each for each in unclaimed[part.export] if each not in own]
        if own and all(each.is_held for each in own):
            own = [replace(own[0], days=part.days, rows=part.sent.rows)]
        yield from ((part.seq, _shown(known, each)) for each in own)
    yield from ((0, _shown(known, each)) for periods in unclaimed.values() for each in periods if _is_export(each))


def _is_export(period: Period) -> bool:
    """If she deletes rows that release 0.2 stored, that leaves a period for all days, which nobody sent."""
    return bool(period.export) or not period.is_given_up


def _shown(known: PeriodList, period: Period) -> SentRows:
    sent = SentRows(known.peer, known.dataset, *period.days.dates, period.rows, SendState.DELIVERED)
    if period.rows and period.state in _LACKS:
        lack, problem = _LACKS[period.state]
        return replace(sent, state=SendState.EXPIRED, problem=problem, lack=lack.value)
    if known.peer_is_old:
        return replace(sent, problem=Text("The owner's Kovacs is too old to say whether it still has them."))
    if period.unconfirmed:
        return replace(sent, problem=Text("This comes from a backup, and has not been confirmed since."))
    return sent
