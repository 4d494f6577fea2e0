"""Datasets: the catalogue, the user's own, and sending rows as a provider."""

import asyncio
from dataclasses import dataclass, replace

from kovacs_core.api.calls import day_of
from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.selection import require_dataset
from kovacs_core.node.datasets.comparing import Comparing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.providing import Providing
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import datasets_pb2 as pb
from kovacs_core.wire.datasets import dataset_message
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class DatasetCalls:
    profile: Profile
    datasets: OwnDatasets
    providing: Providing
    comparing: Comparing
    directory: Directory
    lifetime: Lifetime

    @needs()
    async def ListDatasets(self, request: pb.ListDatasetsRequest) -> pb.ListDatasetsResponse:
        return pb.ListDatasetsResponse(datasets=map(dataset_message, self.datasets.in_force.values()))

    @needs(Scope.DATA)
    async def ListOwnDatasets(self, request: pb.ListOwnDatasetsRequest) -> pb.ListOwnDatasetsResponse:
        if not self.lifetime.is_online:  # A running node does that on its timer.
            await self.datasets.refresh_all()
        return message_of(pb.ListOwnDatasetsResponse, datasets=await asyncio.to_thread(self.datasets.describe))

    @needs(Scope.DATA)
    async def DisconnectDataset(self, request: pb.DisconnectDatasetRequest) -> pb.DisconnectDatasetResponse:
        await self.datasets.disconnect(require_dataset(request.dataset, self.profile.datasets).name)
        return pb.DisconnectDatasetResponse()

    @needs(Scope.REQUEST, Scope.DATA)  # A token that could only request must not overwrite owners' rows.
    async def SendRows(self, request: pb.SendRowsRequest) -> pb.SendRowsResponse:
        providing, days = self.providing, (day_of(request.first_day), day_of(request.last_day))
        report = await providing.send(
            request.dataset, request.rows, days, complete=request.complete, dry_run=request.dry_run
        )
        if self.lifetime.is_online and not request.dry_run:
            report = await providing.after_first_try(report)
        else:
            known = {self.profile.node.id, *await asyncio.to_thread(self.directory.ids)}
            unknown = Text("This node knows nobody by that address. | Check its spelling.")
            sent = tuple(each if each.owner in known else replace(each, problem=unknown) for each in report.sent)
            report = replace(report, sent=sent)
        return message_of(pb.SendRowsResponse, report)

    @needs(Scope.REQUEST, Scope.DATA)
    def ListSentRows(self, request: pb.ListSentRowsRequest) -> pb.ListSentRowsResponse:
        return message_of(pb.ListSentRowsResponse, sent=self.providing.sent())

    @needs(Scope.REQUEST, Scope.DATA)
    def CancelSentRows(self, request: pb.CancelSentRowsRequest) -> pb.CancelSentRowsResponse:
        return pb.CancelSentRowsResponse(cancelled=self.providing.cancel(request.dataset))

    @needs(Scope.DATA)
    async def AcceptProvidedRows(self, request: pb.AcceptProvidedRowsRequest) -> pb.AcceptProvidedRowsResponse:
        await self.comparing.accept(request.dataset)
        return pb.AcceptProvidedRowsResponse()
