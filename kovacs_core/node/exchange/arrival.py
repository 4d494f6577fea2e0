"""Checking an owner's rows when they arrive. The signatures show who sent them, not that they fit the request."""

from collections.abc import Mapping
from itertools import groupby

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import parse_selection, rows_of
from kovacs_core.node.exchange.consumer_recorder import Delivery
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.rows.checking import WrongRowsError, check_rows


def check_delivery(delivery: Delivery, datasets: Mapping[str, Dataset]) -> None:
    """Blocks."""
    usage = delivery.usage
    for index, pieces in groupby(delivery.pieces(), key=lambda piece: piece[0]):
        if dataset := rows_of(usage.data[index], datasets):
            try:
                check_rows((piece for _, piece in pieces), dataset, parse_selection(usage.data[index]))
            except WrongRowsError as error:
                raise CorruptError(
                    "{counterpart} sent rows that do not fit {name}: {error}. "
                    "They are not handed on, and the usage {id} stays in both logs. | Compare the two profiles.",
                    usage.counterpart,
                    dataset.name,
                    error,
                    usage.id[:8],
                ) from None
