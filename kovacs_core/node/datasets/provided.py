"""What an owner serves of the rows that providers have sent her: for each day, those of one provider."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.periods import (
    ALL_DAYS,
    ROWS_DELETED,
    ROWS_MISSING,
    ROWS_UNCONFIRMED,
    Days,
    Period,
    PeriodState,
    days_in_words,
    includes,
    runs,
    without,
)
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import Selection
from kovacs_core.node.datasets.claims import claim_notes
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.checking import WrongRowsError, check_rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.store.periods import PeriodList
from kovacs_core.store.store import Store


@dataclass(frozen=True)
class Gap:
    """Days that are not served, since the answer might be short or out of date."""

    provider: str
    days: Sequence[Days]
    why: Text


@dataclass(frozen=True)
class _RowsWithGaps(Rows):
    gaps: Sequence[Gap]

    def select(self, selection: Selection) -> bytes:
        wanted = Days.of(selection.first_day, selection.last_day)
        if reasons := [gap.why for gap in self.gaps if any(map(wanted.overlaps, gap.days))]:
            raise StateError(joined(reasons))
        return super().select(selection)


@dataclass(frozen=True)
class _Provider:
    known: PeriodList
    is_current: bool
    replaced: Sequence[Days]
    """The days of a former provider for which one that ranks higher has sent an export."""


def is_provider(person: str, name: str, in_force: InForce) -> bool:
    datasets = (profile.datasets.get(name) for profile in in_force.profiles)
    return all(dataset and is_among(person, dataset.providers) for dataset in datasets)


def load_provided(store: Store, in_force: InForce, dataset: Dataset) -> Gathered:
    """Blocks."""
    with store.database.lock:
        contents, providers = store.provided.contents(dataset.name), _ranked(store, in_force, dataset)
    gaps = [gap for each in providers for gap in _gaps(each, dataset.name)]
    table, notes = _one_for_each_day(providers, contents, dataset)
    notes += claims_in(store, in_force, dataset).values()
    rows = Rows.of(dataset, table)
    try:
        check_rows([rows.select(Selection(dataset.name))], dataset, Selection(dataset.name))
    except WrongRowsError as error:
        why = Text("The rows that were sent to you no longer fit the profile: {error}. | Have them sent again.", error)
        return Gathered(problem=why)
    if gaps and not outside(runs(days for gap in gaps for days in gap.days), table, dataset):
        return Gathered(problem=joined(gap.why for gap in gaps), notes=notes)
    if not contents:
        return Gathered(notes=notes)
    notes += [note for each in providers for note in _remarks(each)]
    return Gathered(_RowsWithGaps(dataset, rows.blocks, rows.count, gaps), notes=[*(gap.why for gap in gaps), *notes])


def gaps_in(store: Store, in_force: InForce, dataset: Dataset) -> list[Gap]:
    """Blocks."""
    return [gap for each in _ranked(store, in_force, dataset) for gap in _gaps(each, dataset.name)]


def last_stored(store: Store, name: str) -> object:
    """A value that changes whenever the providers' rows do. Blocks."""
    with store.database.lock:
        held = [(each.peer, each.periods) for each in store.provided.lists(name) if each.periods]
        return held, store.provided.summaries(name)


def require_whole(store: Store, in_force: InForce, dataset: Dataset, days: Days) -> None:
    """Raises an error for the owner if rows were sent for these days that she does not have. Blocks."""
    providers = _ranked(store, in_force, dataset)
    gaps = [gap for each in providers for gap in (*_gaps(each, dataset.name), *_deleted(each))]
    if reasons := [gap.why for gap in gaps if any(map(days.overlaps, gap.days))]:
        raise StateError(joined(reasons))


def has_deleted(store: Store, in_force: InForce, dataset: Dataset, days: Days) -> bool:
    """Blocks."""
    gaps = (gap for each in _ranked(store, in_force, dataset) for gap in _deleted(each))
    return any(days.overlaps(each) for gap in gaps for each in gap.days)


def claims_in(store: Store, in_force: InForce, dataset: Dataset) -> dict[str, Text]:
    """A note for each one who is no provider, and says that its rows are missing. Blocks."""
    current = [each for each in store.provided.lists(dataset.name) if is_provider(each.peer, dataset.name, in_force)]
    notes = claim_notes(store, dataset.name, [p.days for each in current for p in each.periods if _replaces_others(p)])
    return {who: note for who, note in notes if not is_provider(who, dataset.name, in_force)}


def projected(content: bytes, dataset: Dataset) -> list[list[str]]:
    """The stored rows, in the columns that are declared now. A column that was added since is empty."""
    stored = csv.DictReader(io.StringIO(content.decode(), newline="\n"))
    return [[row.get(name, "") for name in dataset.columns] for row in stored]


def outside(days: Sequence[Days], rows: Iterable[list[str]], dataset: Dataset) -> list[list[str]]:
    """A row without a day might be of any, so it lies outside none."""
    return [row for day, row in dated(rows, dataset) if not (includes(days, day) if day else days)]


def dated(rows: Iterable[list[str]], dataset: Dataset) -> Iterator[tuple[int, list[str]]]:
    """Each with its day, or 0."""
    at = list(dataset.columns).index(dataset.time) if dataset.time else None
    for row in rows:
        try:
            yield (0 if at is None else date.fromisoformat(row[at][:10]).toordinal()), row
        except ValueError:  # The profile has since chosen another column for the days.
            yield 0, row


def _ranked(store: Store, in_force: InForce, dataset: Dataset) -> list[_Provider]:
    """The profile's providers in its order. Then the former ones, of which the last to send is the first."""
    lists = {each.peer: each for each in store.provided.lists(dataset.name)}
    current = [peer for peer in lists if is_provider(peer, dataset.name, in_force)]
    current.sort(key=lambda peer: [is_among(peer, [each]) for each in dataset.providers].index(True))
    ranked: list[_Provider] = []
    for peer in dict.fromkeys([*current, *store.provided.senders(dataset.name), *lists]):
        covered = runs(p.days for each in ranked for p in each.known.periods if _replaces_others(p))
        ranked.append(_Provider(lists[peer], peer in current, () if peer in current else covered))
    return ranked


def _replaces_others(period: Period) -> bool:
    if period.state is PeriodState.DELETED:
        return bool(period.export)  # Else it may have been undated.
    return period.state in (PeriodState.HELD, PeriodState.MISSING)


def _one_for_each_day(
    providers: Sequence[_Provider], contents: dict[str, bytes], dataset: Dataset
) -> tuple[list[list[str]], list[str]]:
    """The rows, and a note wherever the choice matters."""
    table: list[list[str]] = []
    notes: list[str] = []
    chosen: dict[int, str] = {}
    for each in providers:
        who, own, overruled = each.known.peer, set[int](), dict[str, set[int]]()
        rows = outside(each.replaced, projected(contents.get(who, b""), dataset), dataset)
        for day, row in dated(rows, dataset):
            if chosen.setdefault(day, who) == who:
                table.append(row)
                own.add(day)
            else:
                overruled.setdefault(chosen[day], set()).add(day)
        for winner, days in overruled.items():
            note = Text(
                "Both {winner} and {other} have sent rows for {days}. Only those of {winner} are served.",
                winner,
                who,
                _in_words(days),
            )
            notes.append(note)
        if own and not each.is_current:
            note = Text(
                "{provider} is no longer a provider. Its rows are still served for {days}, "
                "since no other provider has replaced them.",
                who,
                _in_words(own),
            )
            notes.append(note)
    return table, notes


def _in_words(days: Iterable[int]) -> str:
    return days_in_words(Days(day, day) if day else ALL_DAYS for day in days)


def _gaps(provider: _Provider, name: str) -> Iterator[Gap]:
    who, periods = provider.known.peer, provider.known.periods
    if missing := without([each.days for each in periods if each.state is PeriodState.MISSING], provider.replaced):
        why = Text(
            "The rows that the provider {provider} sent for {days} are missing on this computer, so requests for "
            "those days are refused. | Ask the provider to send them again. "
            "$ Or do without them: `kovacs data accept {name}`.",
            who,
            days_in_words(missing),
            name,
            code=ROWS_MISSING,
            action=Action.OPEN_DATASET,
            target=name,
        )
        yield Gap(who, missing, why)
    if doubtful := without([each.days for each in periods if each.is_held and each.unconfirmed], provider.replaced):
        why = Text(
            "The rows that the provider {provider} sent for {days} come from a backup, and may have been corrected "
            "since. {outlook} $ To serve them as they are, run `kovacs data accept {name}`.",
            who,
            days_in_words(doubtful),
            _outlook(provider),
            name,
            code=ROWS_UNCONFIRMED,
            action=Action.OPEN_DATASET,
            target=name,
        )
        # Since the backup, the provider may also have sent rows for days of which this node knows nothing.
        certain = [each.days for each in periods if not (each.is_held and each.unconfirmed)]
        yield Gap(who, without([ALL_DAYS], certain) if provider.is_current else doubtful, why)


def _outlook(provider: _Provider) -> str:
    known = provider.known
    if not provider.is_current:
        return Text("It is no longer a provider, so nobody can confirm them.")
    if known.peer_is_old:
        return Text("Its Kovacs is too old to confirm them. | Ask it to send them again.")
    if known.due:
        return Text("They are served once it has confirmed them. Your node keeps asking.")
    return Text("It cannot confirm them. | Ask it to send them again.")


def _deleted(provider: _Provider) -> Iterator[Gap]:
    """A selection answers without these rows. No figure is made without them, since it could never be corrected."""
    known = provider.known
    deleted = [each.days for each in known.periods if each.state is PeriodState.DELETED and each.rows and each.export]
    if deleted := without(deleted, provider.replaced):
        why = Text(
            "You have deleted the rows that {provider} sent for {days}, or do without them. Those days stay empty.",
            known.peer,
            days_in_words(deleted),
            code=ROWS_DELETED,
        )
        yield Gap(known.peer, deleted, why)


def _remarks(provider: _Provider) -> Iterator[str]:
    known = provider.known
    yield from (gap.why for gap in _deleted(provider))
    if known.peer_is_old and provider.is_current:
        yield Text("The Kovacs of {provider} is too old to check that you have all its rows.", known.peer)
