"""kovacs.v1.NodeService."""

from kovacs_core.api.data_calls import DataCalls
from kovacs_core.api.ledger_calls import LedgerCalls
from kovacs_core.api.log_calls import LogCalls
from kovacs_core.api.node_calls import NodeCalls
from kovacs_core.api.request_calls import RequestCalls
from kovacs_core.proto.node_pb2_grpc import NodeServiceServicer


class NodeService(NodeCalls, DataCalls, RequestCalls, LogCalls, LedgerCalls, NodeServiceServicer):
    pass
