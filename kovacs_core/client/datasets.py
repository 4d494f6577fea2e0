"""The client's calls for datasets, kept copies and approvals."""

from collections.abc import Iterator, Sequence
from datetime import date

from kovacs_core.client.connection import Connection
from kovacs_core.model.approval import Approval
from kovacs_core.model.dataset import Connected, Dataset, OwnDataset, Preview, SendReport, SentRows
from kovacs_core.model.selection import Selection
from kovacs_core.proto import datasets_pb2 as pb
from kovacs_core.wire.datasets import dataset_from
from kovacs_core.wire.messages import message_of, value_of


class DatasetClient:
    _connection: Connection

    def datasets(self) -> list[Dataset]:
        """The catalogue in your profile. No peer is asked."""
        response = self._connection.call(self._connection.stub.ListDatasets, pb.ListDatasetsRequest())
        return [dataset_from(each) for each in response.datasets]

    def own_datasets(self) -> list[OwnDataset]:
        """For each declared dataset: where your rows come from, how many there are, and what is wrong."""
        response = self._connection.call(self._connection.stub.ListOwnDatasets, pb.ListOwnDatasetsRequest())
        return [value_of(OwnDataset, each) for each in response.datasets]

    def connect(
        self, dataset: str, sources: Sequence[Connected], *, add: bool = False, dry_run: bool = False
    ) -> Preview:
        """Feed a dataset from these sources, in place of those before or, with `add`, beside them.

        They are read at once, and nothing changes if that fails. With `dry_run`, only show what would leave.
        With `add` and no sources, the earlier ones are connected again, as after the profile has gained a column.
        """
        messages = [message_of(pb.Connected, source) for source in sources]
        request = pb.ConnectDatasetRequest(dataset=dataset, sources=messages, add=add, dry_run=dry_run)
        return value_of(Preview, self._connection.call(self._connection.stub.ConnectDataset, request))

    def disconnect(self, dataset: str) -> None:
        """Stop reading a dataset's sources. Rows that providers sent stay, and are served again."""
        self._connection.call(self._connection.stub.DisconnectDataset, pb.DisconnectDatasetRequest(dataset=dataset))

    def show(self, name: str | Selection) -> Iterator[bytes]:
        """What a consumer would get for a datum, a dataset or a selection, in pieces."""
        request = pb.ShowDatumRequest(name=str(name))
        return (part.chunk for part in self._connection.stream(self._connection.stub.ShowDatum, request))

    def kept_copy(self, usage_id: str) -> dict[str, bytes]:
        """What the consumer got in a usage of your data, by name. Raises `NotFoundError` if no copy was kept."""
        copy: dict[str, bytes] = {}
        for part in self._connection.stream(self._connection.stub.GetKeptCopy, pb.GetKeptCopyRequest(id=usage_id)):
            copy[part.name] = copy.get(part.name, b"") + part.chunk
        return copy

    def send_rows(
        self,
        dataset: str,
        rows: bytes,
        *,
        first_day: date | None = None,
        last_day: date | None = None,
        complete: bool = False,
        dry_run: bool = False,
    ) -> SendReport:
        """As a provider, send each owner their own rows. They replace what you sent that owner for the period.

        `rows` is CSV as a request delivers it, with the column `owner` first. The period is by default that of the
        rows. With `complete`, it is also cleared for earlier recipients who have no row now.
        """
        days = {"first_day": str(first_day or ""), "last_day": str(last_day or "")}
        request = pb.SendRowsRequest(dataset=dataset, rows=rows, complete=complete, dry_run=dry_run, **days)
        return value_of(SendReport, self._connection.call(self._connection.stub.SendRows, request))

    def sent_rows(self) -> list[SentRows]:
        """What you have sent to whom as a provider, and whether the owner has it."""
        response = self._connection.call(self._connection.stub.ListSentRows, pb.ListSentRowsRequest())
        return [value_of(SentRows, each) for each in response.sent]

    def cancel_sent_rows(self, dataset: str) -> int:
        """Delete the rows of a dataset that have not reached their owners. Returns how many parts that were."""
        request = pb.CancelSentRowsRequest(dataset=dataset)
        return self._connection.call(self._connection.stub.CancelSentRows, request).cancelled

    def accept_provided_rows(self, dataset: str) -> None:
        """Serve the rows that providers sent you as they are, although some are missing or come from a backup."""
        request = pb.AcceptProvidedRowsRequest(dataset=dataset)
        self._connection.call(self._connection.stub.AcceptProvidedRows, request)

    def approvals(self, *, with_answered: bool = False) -> list[Approval]:
        """The requests that wait for your approval, oldest first. With `with_answered`, also your standing answers."""
        request = pb.ListApprovalsRequest(with_answered=with_answered)
        response = self._connection.call(self._connection.stub.ListApprovals, request)
        return [value_of(Approval, each) for each in response.approvals]

    def answer_approval(self, approval_id: str, *, approve: bool) -> Approval:
        """Approve a request for one exchange, or decline it. You can change your answer until it is used."""
        request = pb.AnswerApprovalRequest(id=approval_id, approve=approve)
        return value_of(Approval, self._connection.call(self._connection.stub.AnswerApproval, request).approval)
