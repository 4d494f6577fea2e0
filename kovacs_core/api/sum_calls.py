"""Sums."""

from dataclasses import dataclass

from kovacs_core.node.sums.service import Sums
from kovacs_core.proto import sums_pb2 as pb


@dataclass(frozen=True)
class SumCalls:
    sums: Sums

    def Sum(self, request: pb.SumRequest) -> pb.SumResponse:
        raise NotImplementedError
