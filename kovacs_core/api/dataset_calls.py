"""Datasets: the catalogue, the user's own, and sending rows as a provider."""

import asyncio
from dataclasses import replace

from kovacs_core.api.calls import Calls, day_of
from kovacs_core.model.dataset import Connected
from kovacs_core.model.selection import require_dataset
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import datasets_pb2 as pb
from kovacs_core.wire.datasets import dataset_message
from kovacs_core.wire.messages import message_of, value_of


class DatasetCalls(Calls):
    async def ListDatasets(self, request: pb.ListDatasetsRequest, context: object) -> pb.ListDatasetsResponse:
        return pb.ListDatasetsResponse(datasets=map(dataset_message, self._node.profile.datasets.values()))

    async def ListOwnDatasets(self, request: pb.ListOwnDatasetsRequest, context: object) -> pb.ListOwnDatasetsResponse:
        await self._read_datasets_if_down()
        own = await asyncio.to_thread(self._node.datasets.describe)
        return pb.ListOwnDatasetsResponse(datasets=[message_of(pb.OwnDataset, each) for each in own])

    async def ConnectDataset(self, request: pb.ConnectDatasetRequest, context: object) -> pb.ConnectDatasetResponse:
        sources = [value_of(Connected, source) for source in request.sources]
        preview = await self._node.datasets.connect(request.dataset, sources, add=request.add, dry_run=request.dry_run)
        return message_of(pb.ConnectDatasetResponse, preview)

    async def DisconnectDataset(
        self, request: pb.DisconnectDatasetRequest, context: object
    ) -> pb.DisconnectDatasetResponse:
        await self._node.datasets.disconnect(require_dataset(request.dataset, self._node.profile.datasets).name)
        return pb.DisconnectDatasetResponse()

    async def SendRows(self, request: pb.SendRowsRequest, context: object) -> pb.SendRowsResponse:
        providing, days = self._node.providing, (day_of(request.first_day), day_of(request.last_day))
        report = await providing.send(
            request.dataset, request.rows, days, complete=request.complete, dry_run=request.dry_run
        )
        if self._node.lifetime.is_online and not request.dry_run:
            report = await providing.after_first_try(report)
        else:
            known = {self._node.profile.node.id, *await asyncio.to_thread(self._node.directory.ids)}
            unknown = Text("This node knows nobody by that address. | Check its spelling.")
            sent = tuple(each if each.owner in known else replace(each, problem=unknown) for each in report.sent)
            report = replace(report, sent=sent)
        return message_of(pb.SendRowsResponse, report)

    async def ListSentRows(self, request: pb.ListSentRowsRequest, context: object) -> pb.ListSentRowsResponse:
        sent = await asyncio.to_thread(self._node.store.sent_rows.all)
        return pb.ListSentRowsResponse(sent=[message_of(pb.SentRows, each) for each in sent])

    async def CancelSentRows(self, request: pb.CancelSentRowsRequest, context: object) -> pb.CancelSentRowsResponse:
        cancelled = await asyncio.to_thread(self._node.store.sent_rows.cancel, request.dataset.strip().lower())
        return pb.CancelSentRowsResponse(cancelled=cancelled)
