"""The sources of a dataset: looking into one, and connecting, changing or removing them."""

from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.dataset import Connected
from kovacs_core.node.datasets.connecting import Connecting
from kovacs_core.proto import datasets_pb2
from kovacs_core.proto import sources_pb2 as pb
from kovacs_core.wire.datasets import dataset_from
from kovacs_core.wire.messages import message_of, value_of


@dataclass(frozen=True)
class SourceCalls:
    """Connecting, trying and saving can read any path, so they need `admin`."""

    sources: Connecting

    async def ConnectDataset(self, request: datasets_pb2.ConnectDatasetRequest) -> datasets_pb2.ConnectDatasetResponse:
        sources = [value_of(Connected, source) for source in request.sources]
        preview = await self.sources.connect(request.dataset, sources, add=request.add, dry_run=request.dry_run)
        return message_of(datasets_pb2.ConnectDatasetResponse, preview)

    async def TrySource(self, request: pb.TrySourceRequest) -> pb.TrySourceResponse:
        trial = await self.sources.try_one(request.dataset, value_of(Connected, request.source), request.id)
        return message_of(pb.TrySourceResponse, trial)

    async def SaveSource(self, request: pb.SaveSourceRequest) -> pb.SaveSourceResponse:
        seen = dataset_from(request.seen) if request.HasField("seen") else None
        own = await self.sources.save_one(request.dataset, value_of(Connected, request.source), request.id, seen)
        return message_of(pb.SaveSourceResponse, dataset=own)

    @needs(Scope.DATA)
    async def RemoveSource(self, request: pb.RemoveSourceRequest) -> pb.RemoveSourceResponse:
        await self.sources.remove_one(request.dataset, request.id)
        return pb.RemoveSourceResponse()
