"""Between our enums and their numbers in the protos. Members are matched by name, so their order does not matter."""

import enum
import re
from functools import cache
from typing import Any, TypeVar

from kovacs_core.model.access import Scope
from kovacs_core.model.approval import ApprovalState
from kovacs_core.model.dataset import SendState
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.message import MessageKind, MessageState
from kovacs_core.model.notifications import NotificationMode
from kovacs_core.model.periods import PeriodState
from kovacs_core.model.policy import Effect
from kovacs_core.model.progress import Stage
from kovacs_core.model.report import Verdict
from kovacs_core.model.rights import AuditProblem, Right, RightsState
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import ExportFormat, Kind, LedgerState, Outcome, Role
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.proto import (
    datasets_pb2,
    entry_pb2,
    inbox_pb2,
    keeping_pb2,
    node_pb2,
    peer_pb2,
    providers_pb2,
    rights_pb2,
)

EnumT = TypeVar("EnumT", bound=enum.Enum)

PROTO_ENUMS: dict[type[enum.Enum], Any] = {
    ApprovalState: datasets_pb2.ApprovalState,
    AuditProblem: rights_pb2.AuditProblem,
    ColumnType: datasets_pb2.ColumnType,
    Effect: rights_pb2.Effect,
    ExportFormat: node_pb2.ExportFormat,
    KeepingState: keeping_pb2.KeepingState,
    Kind: entry_pb2.AccessKind,
    LedgerState: node_pb2.LedgerState,
    MessageKind: peer_pb2.MessageKind,
    MessageState: peer_pb2.MessageState,
    NotificationMode: inbox_pb2.NotificationMode,
    Outcome: entry_pb2.Outcome,
    PeriodState: providers_pb2.PeriodState,
    Reason: peer_pb2.StopReason,
    Right: rights_pb2.Right,
    RightsState: peer_pb2.RightsState,
    Role: node_pb2.Role,
    Scope: node_pb2.Scope,
    SendState: datasets_pb2.SendState,
    Stage: node_pb2.Stage,
    Verdict: rights_pb2.Verdict,
}


def numbers_by_name(kind: type[EnumT], proto_enum: Any) -> dict[EnumT, int]:
    """`Kind.DIRECT` gets the number of `ACCESS_KIND_DIRECT`. Raises ValueError for a member that the proto lacks."""
    prefix = re.sub("(?<!^)(?=[A-Z])", "_", proto_enum.DESCRIPTOR.name).upper()
    return {member: proto_enum.Value(f"{prefix}_{member.name}") for member in kind}


@cache
def _numbers(kind: type[enum.Enum]) -> dict[enum.Enum, int]:
    return numbers_by_name(kind, PROTO_ENUMS[kind])


@cache
def _members(kind: type[enum.Enum]) -> dict[int, Any]:
    return {number: member for member, number in _numbers(kind).items()}


def to_number(member: enum.Enum | None) -> Any:
    """None becomes 0, which every proto enum reserves for "unspecified"."""
    return _numbers(type(member))[member] if member else 0


def from_number(kind: type[EnumT], number: int) -> EnumT:
    member: EnumT | None = _members(kind).get(number)
    if member is None:
        raise ValueError(f"{number} is no {kind.__name__}")
    return member
