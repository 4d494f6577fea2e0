"""kovacs.v1.NodeService: each group of handlers gets the services that it uses.

A handler has the name of its call, and takes the request. If it is a plain function, it runs in a worker thread.
"""

import asyncio
import functools
import inspect
from collections.abc import Callable
from typing import Any

from kovacs_core.api.agreement_calls import AgreementCalls
from kovacs_core.api.backup_calls import BackupCalls
from kovacs_core.api.company_calls import CompanyCalls
from kovacs_core.api.council_desk_calls import CouncilDeskCalls
from kovacs_core.api.data_calls import DataCalls
from kovacs_core.api.dataset_calls import DatasetCalls
from kovacs_core.api.deletion_calls import DeletionCalls
from kovacs_core.api.evidence_calls import EvidenceCalls
from kovacs_core.api.figure_calls import FigureCalls
from kovacs_core.api.group_calls import GroupCalls
from kovacs_core.api.inbox_calls import InboxCalls
from kovacs_core.api.joining_calls import JoiningCalls
from kovacs_core.api.ledger_calls import LedgerCalls
from kovacs_core.api.log_calls import LogCalls
from kovacs_core.api.member_calls import MemberCalls
from kovacs_core.api.name_calls import NameCalls
from kovacs_core.api.node_calls import NodeCalls
from kovacs_core.api.peer_calls import PeerCalls
from kovacs_core.api.report_calls import ReportCalls
from kovacs_core.api.request_calls import RequestCalls
from kovacs_core.api.rights_calls import RightsCalls
from kovacs_core.api.roster_calls import RosterCalls
from kovacs_core.api.rule_calls import RuleCalls
from kovacs_core.api.source_calls import SourceCalls
from kovacs_core.api.sum_calls import SumCalls
from kovacs_core.api.token_calls import TokenCalls
from kovacs_core.api.witness_calls import WitnessCalls
from kovacs_core.node.node import Node


class NodeService:
    def __init__(self, node: Node) -> None:
        profile, lifetime, plugins, directory = node.profile, node.lifetime, node.plugins, node.directory
        for group in (
            AgreementCalls(node.in_force),
            BackupCalls(node.backups),
            CompanyCalls(node.membership, node.credentials, lifetime, node.rosters),
            CouncilDeskCalls(node.council_desk),
            DataCalls(profile, node.data, node.datasets, node.copies, node.log, lifetime),
            DatasetCalls(profile, node.datasets, node.providing, node.comparing, directory, lifetime),
            DeletionCalls(node.objections, node.deletion_tasks),
            EvidenceCalls(node.evidence, node.rights_recorder.usages, node.ledger, node.auditor),
            FigureCalls(node.contributions),
            GroupCalls(node.releases, node.pins, node.members),
            InboxCalls(node.messages, node.log, node.notifier),
            JoiningCalls(node.joining),
            LedgerCalls(node.ledger, node.witnessing),
            LogCalls(profile, node.log),
            MemberCalls(node.members, node.rosters),
            NameCalls(node.names),
            NodeCalls(
                node.home,
                profile,
                lifetime,
                plugins,
                node.credentials,
                directory,
                node.ledger,
                node.auditor,
                node.pools,
                node.health,
                node.witnessing,
                node.notices,
            ),
            PeerCalls(directory, node.contacts, node.discovery, plugins),
            ReportCalls(node.reports),
            RequestCalls(profile, node.consumer, node.waiting, node.conversations),
            RightsCalls(node.rights_recorder, node.rights, node.scheduler),
            RosterCalls(node.rosters),
            RuleCalls(node.rules, node.rule_reviews, node.approvals, node.budgets, node.scheduler),
            SourceCalls(node.connecting),
            SumCalls(node.sums, node.in_force, node.rosters),
            TokenCalls(node.tokens, node.in_force, node.waiting),
            WitnessCalls(node.witness, node.council_desk, node.notices),
        ):
            for name in filter(lambda name: name[0].isupper(), dir(group)):
                setattr(self, name, _for_grpc(getattr(group, name)))


def _for_grpc(handler: Callable[[Any], Any]) -> Callable[[Any, object], Any]:
    blocks = not (inspect.iscoroutinefunction(handler) or inspect.isasyncgenfunction(handler))

    @functools.wraps(handler)  # That keeps its scopes.
    def call(request: Any, context: object) -> Any:
        return asyncio.to_thread(handler, request) if blocks else handler(request)

    return call
