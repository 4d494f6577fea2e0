"""The owner's side of `data send`: taking a provider's rows, and its list of periods. Every function blocks."""

from dataclasses import replace

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.periods import (
    Days,
    Period,
    Periods,
    PeriodState,
    merged,
    outdated,
    with_delivery,
    with_replacement,
)
from kovacs_core.model.selection import Selection, dataset_of, exact_selection, parse_selection
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.provided import dated, is_provider, outside, projected
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, NotFoundError
from kovacs_core.plugin.names import MAX_NAME_BYTES
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import providers_pb2
from kovacs_core.proto.peer_pb2 import ProvidedRows
from kovacs_core.protocol.parcel import size_class
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import StopError, ViolationError
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.checking import all_rows
from kovacs_core.store.store import Store
from kovacs_core.wire.periods import MAX_EXPORT, periods_of
from kovacs_core.wire.periods import VERSION as PERIODS_VERSION

VERSION = 1
MAX_STORED_BYTES = 8 << 20
"""For one dataset, from all its providers."""


def checked(message: providers_pb2.Periods) -> Periods:
    if message.version > PERIODS_VERSION:
        raise StopError(Reason.MISMATCH, Text("The list of periods has a newer format. One node needs an update."))
    try:
        return periods_of(message)
    except ValueError:
        raise ViolationError(Text("a malformed {name}", "Periods")) from None


def receive_provided(store: Store, in_force: InForce, provider: str, message: ProvidedRows, now: float) -> Dataset:
    """Replace the provider's rows for the period, unless they are a repeat, or a later export has come before."""
    if message.version != VERSION:
        why = Text("The rows have a newer format than the owner's node reads. It needs an update.")
        raise StopError(Reason.MISMATCH, why)
    dataset = dataset_of(message.selection[:1000], in_force.running.datasets)
    if dataset is None or not is_provider(provider, dataset.name, in_force):
        raise StopError(Reason.POLICY, standard("no-provider"))  # One answer, whether or not there is such a dataset.
    if message.export > MAX_EXPORT:
        raise ViolationError(Text("a malformed {name}", "ProvidedRows"))
    try:
        days, rows = _fitted(message, dataset)
    except KovacsError as error:
        why = Text(
            "The rows do not fit the dataset in the owner's profile: {error}. | Compare the profiles.",
            str(error).rstrip("."),
        )
        raise StopError(Reason.MISMATCH, why) from None
    new = Period(days, message.export, len(rows))
    with store.transaction():
        if message.HasField("earlier"):  # Else a new laptop would serve these rows as if they were all.
            take_providers_list(store, dataset, provider, checked(message.earlier))
        if _is_news(new, store.provided.periods(dataset.name, provider).periods):
            _clear_former_providers(store, in_force, dataset, days)
            _miss_rows_without_day(store, dataset, provider)
            known = store.provided.periods(dataset.name, provider)
            rows = _replace_rows(store, dataset, provider, days, rows, now)
            periods = tuple(each for each in with_delivery(known.periods, new) if not _is_void(each, rows, dataset))
            store.provided.save(replace(known, periods=periods, peer_is_old=not new.export))
    return dataset


def take_providers_list(store: Store, dataset: Dataset, provider: str, theirs: Periods) -> bool:
    """Rows that the provider has replaced since are deleted. Return whether anything has changed."""
    with store.transaction():
        known = store.provided.periods(dataset.name, provider)
        new = replace(known, periods=merged(known.periods, theirs), peer_is_old=False)
        store.provided.save(new)
        _delete_rows(store, dataset, provider, outdated(known.periods, new.periods))
        return new != known


def accept_provided(store: Store, name: str) -> None:
    """The owner vouches for the rows that she has, and does without those that are missing."""
    with store.transaction():
        changed = [
            (lists, replace(known, periods=periods, due=known.due + 1))
            for lists in (store.provided, store.claims)
            for known in lists.lists(name)
            if (periods := tuple(map(_accepted, known.periods))) != known.periods
        ]
        if not changed:
            raise NotFoundError("No rows of {name} are missing or unconfirmed, so there is nothing to accept.", name)
        for lists, each in changed:
            lists.save(each)


def _accepted(period: Period) -> Period:
    state = PeriodState.DELETED if period.state is PeriodState.MISSING else period.state
    return replace(period, state=state, unconfirmed=False)


def _is_news(new: Period, periods: Periods) -> bool:
    """Release 0.2 does not number its exports, so whatever it sends has to count as the latest."""
    return not new.export or not any(
        each.export > new.export or (each.export == new.export and each.state is not PeriodState.MISSING)
        for each in periods
        if each.days.overlaps(new.days)
    )


def _clear_former_providers(store: Store, in_force: InForce, dataset: Dataset, days: Days) -> None:
    """For good: their rows would fill the room that an owner has, and come back if the profile named them again."""
    for known in store.provided.lists(dataset.name):
        periods = with_replacement(known.periods, days)
        if not is_provider(known.peer, dataset.name, in_force) and periods != known.periods:
            store.provided.save(replace(known, periods=periods))
            _delete_rows(store, dataset, known.peer, [days])


def _delete_rows(store: Store, dataset: Dataset, provider: str, days: list[Days]) -> None:
    if days and (content := store.provided.contents(dataset.name).get(provider)):
        _miss_rows_without_day(store, dataset, provider)
        rows = Rows.of(dataset, outside(days, projected(content, dataset), dataset))
        store.provided.reduce(dataset.name, provider, rows.count, rows.select(Selection(dataset.name)))


def _miss_rows_without_day(store: Store, dataset: Dataset, provider: str) -> None:
    """Once the profile takes the days from another column, rows may have none. Replacing any day deletes those."""
    rows = projected(store.provided.contents(dataset.name).get(provider, b""), dataset)
    if dataset.time and not all(day for day, _ in dated(rows, dataset)):
        known = store.provided.periods(dataset.name, provider)
        periods = tuple(
            replace(each, state=PeriodState.MISSING) if each.is_held and each.rows and all(each.days.dates) else each
            for each in known.periods
        )
        store.provided.save(replace(known, periods=periods, due=known.due + 1))


def _is_void(period: Period, rows: list[list[str]], dataset: Dataset) -> bool:
    """Undated rows from a backup cast doubt on all days. That ends when the last of those rows has been replaced."""
    return period.state is PeriodState.UNDATED and period.unconfirmed and outside([period.days], rows, dataset) == rows


def _replace_rows(
    store: Store, dataset: Dataset, provider: str, days: Days, new: list[list[str]], now: float
) -> list[list[str]]:
    """Return all of the provider's rows."""
    stored = store.provided.contents(dataset.name)
    table = new + outside([days], projected(stored.pop(provider, b""), dataset), dataset)
    rows = Rows.of(dataset, table)
    content = rows.select(Selection(dataset.name))
    # By their size classes, or this limit would tell one provider the exact size of another's rows.
    if len(content) + sum(size_class(len(each)) for each in stored.values()) > MAX_STORED_BYTES:
        why = Text("An owner keeps {most} MiB of a dataset. Clear older periods.", MAX_STORED_BYTES >> 20)
        raise StopError(Reason.LIMIT, why)
    store.provided.keep(dataset.name, provider, now, rows.count, content)
    return table


def _fitted(message: ProvidedRows, dataset: Dataset) -> tuple[Days, list[list[str]]]:
    """One export goes to owners with different versions of the profile. Each keeps the columns that it has."""
    if len(message.selection.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError(Text("the columns differ"))
    names = parse_selection(message.selection).columns
    sent = replace(dataset, columns={name: dataset.columns.get(name, ColumnType.TEXT) for name in names})
    if not sent.columns.keys() & dataset.columns.keys() or (dataset.time and dataset.time not in names):
        raise InvalidInputError(Text("the columns differ"))
    period = exact_selection(message.selection, sent)
    rows = (dict(zip(names, row, strict=True)) for row in all_rows(message.rows, sent, period))
    return Days.of(period.first_day, period.last_day), [[row.get(name, "") for name in dataset.columns] for row in rows]
