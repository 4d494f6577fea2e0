"""kovacs.v1.NodeService."""

from kovacs_core.api.backup_calls import BackupCalls
from kovacs_core.api.company_calls import CompanyCalls
from kovacs_core.api.data_calls import DataCalls
from kovacs_core.api.dataset_calls import DatasetCalls
from kovacs_core.api.evidence_calls import EvidenceCalls
from kovacs_core.api.inbox_calls import InboxCalls
from kovacs_core.api.ledger_calls import LedgerCalls
from kovacs_core.api.log_calls import LogCalls
from kovacs_core.api.node_calls import NodeCalls
from kovacs_core.api.request_calls import RequestCalls
from kovacs_core.api.rights_calls import RightsCalls
from kovacs_core.api.rule_calls import RuleCalls
from kovacs_core.proto.node_pb2_grpc import NodeServiceServicer


class NodeService(
    NodeCalls,
    DataCalls,
    DatasetCalls,
    RequestCalls,
    LogCalls,
    LedgerCalls,
    EvidenceCalls,
    RightsCalls,
    RuleCalls,
    BackupCalls,
    InboxCalls,
    CompanyCalls,
    NodeServiceServicer,
):
    pass
