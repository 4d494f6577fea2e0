"""The rows that providers have sent this owner. Every function blocks."""

import csv
import io
from dataclasses import replace

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import Selection, bounds, dataset_of, exact_selection, parse_selection
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.names import MAX_NAME_BYTES
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.peer_pb2 import ProvidedRows
from kovacs_core.protocol.parcel import size_class
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import StopError
from kovacs_core.rows.cache import Rows
from kovacs_core.rows.checking import WrongRowsError, all_rows, check_rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.store.store import Store

VERSION = 1
MAX_STORED_BYTES = 8 << 20
"""For one dataset, from all its providers."""


def receive_provided(store: Store, in_force: InForce, provider: str, message: ProvidedRows, now: float) -> Dataset:
    """Replace the provider's rows for the period. The caller lets only one call run at a time."""
    if message.version != VERSION:
        why = Text("The rows have a newer format than the owner's node reads. It needs an update.")
        raise StopError(Reason.MISMATCH, why)
    dataset, *later = (dataset_of(message.selection[:1000], profile.datasets) for profile in in_force.profiles)
    if dataset is None or not all(each and is_among(provider, each.providers) for each in (dataset, *later)):
        raise StopError(Reason.POLICY, standard("no-provider"))
    try:
        period, rows = _fitted(message, dataset)
    except KovacsError as error:
        why = Text(
            "The rows do not fit the dataset in the owner's profile: {error}. | Compare the profiles.",
            str(error).rstrip("."),
        )
        raise StopError(Reason.MISMATCH, why) from None
    stored = store.dataset_sources.provided_rows(dataset.name)
    earlier = stored.pop(provider, b"")
    if dataset.time:
        at, (first, last) = list(dataset.columns).index(dataset.time), map(str, bounds(period))
        rows += [row for row in _projected(earlier, dataset) if row[at] and not first <= row[at][:10] <= last]
    content = Rows.of(dataset, rows).select(Selection(dataset.name))
    # By their size classes, or this limit would tell one provider the exact size of another's rows.
    if len(content) + sum(size_class(len(each)) for each in stored.values()) > MAX_STORED_BYTES:
        why = Text("An owner keeps {most} MiB of a dataset. Clear older periods.", MAX_STORED_BYTES >> 20)
        raise StopError(Reason.LIMIT, why)
    store.dataset_sources.keep_provided(dataset.name, provider, now, len(rows), content)
    return dataset


def _fitted(message: ProvidedRows, dataset: Dataset) -> tuple[Selection, list[list[str]]]:
    """One export goes to owners with different versions of the profile. Each keeps the columns that it has."""
    if len(message.selection.encode()) > MAX_NAME_BYTES:
        raise InvalidInputError(Text("the columns differ"))
    names = parse_selection(message.selection).columns
    sent = replace(dataset, columns={name: dataset.columns.get(name, ColumnType.TEXT) for name in names})
    if not sent.columns.keys() & dataset.columns.keys() or (dataset.time and dataset.time not in names):
        raise InvalidInputError(Text("the columns differ"))
    period = exact_selection(message.selection, sent)
    rows = (dict(zip(names, row, strict=True)) for row in all_rows(message.rows, sent, period))
    return period, [[row.get(name, "") for name in dataset.columns] for row in rows]


def load_provided(store: Store, dataset: Dataset) -> Gathered:
    stored = store.dataset_sources.provided_rows(dataset.name)
    if not stored:
        return Gathered()
    rows = Rows.of(dataset, [row for content in stored.values() for row in _projected(content, dataset)])
    try:
        check_rows([rows.select(Selection(dataset.name))], dataset, Selection(dataset.name))
    except WrongRowsError as error:
        why = Text("The rows that were sent to you no longer fit the profile: {error}. | Have them sent again.", error)
        return Gathered(problem=why)
    return Gathered(rows)


def _projected(content: bytes, dataset: Dataset) -> list[list[str]]:
    """The stored rows, in the columns that are declared now. A column that was added since is empty."""
    stored = csv.DictReader(io.StringIO(content.decode(), newline="\n"))
    return [[row.get(name, "") for name in dataset.columns] for row in stored]
