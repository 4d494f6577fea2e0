"""The client's calls for one source of a dataset."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.dataset import Connected, Dataset, OwnDataset, SourceTrial
from kovacs_core.proto import datasets_pb2
from kovacs_core.proto import sources_pb2 as pb
from kovacs_core.wire.datasets import dataset_message
from kovacs_core.wire.messages import message_of, value_of


class SourceClient:
    _connection: Connection

    def try_source(self, dataset: str, source: Connected | None = None, *, source_id: str = "") -> SourceTrial:
        """Look into a source: its headings and first rows, and what would leave. Nothing changes.

        A column with no heading gets a guess, or is left empty. With only `source_id`, that connected source is tried.
        With both, `source` stands in its place, and without a location keeps its location and secret options.
        """
        message = message_of(datasets_pb2.Connected, source) if source else None
        request = pb.TrySourceRequest(dataset=dataset, source=message, id=source_id)
        return value_of(SourceTrial, self._connection.call(self._connection.stub.TrySource, request))

    def save_source(
        self, dataset: str, source: Connected, *, source_id: str = "", seen: Dataset | None = None
    ) -> OwnDataset:
        """Add a source, or put it in the place of `source_id` as `try_source` does. The others stay as they are.

        It is read at once, and nothing changes if that fails. You agree to today's columns for this source.
        Give the dataset as you have `seen` it in `datasets`, and nothing is saved if its columns have changed since.
        """
        message, shown = message_of(datasets_pb2.Connected, source), dataset_message(seen) if seen else None
        request = pb.SaveSourceRequest(dataset=dataset, source=message, id=source_id, seen=shown)
        return value_of(OwnDataset, self._connection.call(self._connection.stub.SaveSource, request).dataset)

    def remove_source(self, dataset: str, source_id: str) -> None:
        """Stop reading one source. `own_datasets` has the ids."""
        self._connection.call(self._connection.stub.RemoveSource, pb.RemoveSourceRequest(dataset=dataset, id=source_id))
