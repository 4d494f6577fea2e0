"""The node itself: its status, its health and its plugins."""

import asyncio
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from kovacs_core.api.scopes import caller_may, needs
from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.model.access import Scope
from kovacs_core.model.notice import MAX_PER_TOPIC, Gravity, Notice, Topic, lines_of
from kovacs_core.node.council.following.witnessing import WitnessingService
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.health import RUNNING_VERSION, Health
from kovacs_core.node.ledger.audit import Auditor
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.plugins.credentials import Credentials
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.system.home import Home
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import message_of

_ABOUT_RIGHTS = (Topic.APPROVAL, Topic.RULE, Topic.ERASURE, Topic.CORRECTION)
"""Only the scope `rights` lists these. Others learn no more than their number."""


def _for_caller(notices: Iterable[Notice]) -> Iterator[Notice]:
    counts = Counter[str]()
    for each in notices:
        if each.gravity != Gravity.NEWS and (each.topic not in _ABOUT_RIGHTS or caller_may(Scope.RIGHTS)):
            counts[each.topic] += 1
            if counts[each.topic] <= MAX_PER_TOPIC:
                yield replace(each, topic=str(each.topic), gravity=str(each.gravity))


@dataclass(frozen=True)
class NodeCalls:
    home: Home
    profile: Profile
    lifetime: Lifetime
    plugins: Plugins
    credentials: Credentials
    directory: Directory
    ledger: LedgerLoop
    auditor: Auditor
    pools: Pools
    health: Health
    witnessing: WitnessingService
    notices: Callable[[], list[Notice]]

    @needs(Scope.LOG)
    def GetStatus(self, request: pb.GetStatusRequest) -> pb.GetStatusResponse:
        follower = self.ledger.follower
        status = pb.GetStatusResponse(
            id=self.profile.node.id,
            version=RUNNING_VERSION,
            pid=os.getpid(),
            deployment=self.profile.deployment.name,
            preset=self.profile.exchange.preset,
            suite=self.profile.exchange.suite,
            api_socket="" if WINDOWS else str(self.home.socket),
            addresses=self.directory.own_addresses(),
            ledger=message_of(
                pb.LedgerStatus,
                plugin=self.profile.ledger.plugin,
                chain=follower.chain,
                height=follower.checkpoint.height if follower.checkpoint else None,
                lag=follower.lag,
                backlog=self.ledger.backlog(),
                error=self.ledger.error,
                last_error=self.ledger.last_error,
            ),
            locks_ready=self.pools.locks_ready,
        )
        for name, plugin in self.plugins.all().items():
            installed = self.plugins.catalogue.get(name)
            shown = status.plugins.add(name=name, kind=installed.kind, version=installed.version)
            with self.plugins.guard(name, Text("list its calls")):
                shown.calls.extend(plugin.calls())
        for usage, problem in islice(self.auditor.problems().items(), 100):
            status.findings.add(usage_id=usage, problem=to_number(problem))
        status.identities.extend(message_of(pb.IdentityStatus, own) for own in self.credentials.all())
        notices = self.notices()
        problems = lines_of(each for each in notices if each.gravity == Gravity.PROBLEM)
        lines, typed = lines_of(notices), list(_for_caller(notices))
        status.MergeFrom(message_of(pb.GetStatusResponse, problems=problems, notices=lines, typed_notices=typed))
        return status

    @needs(Scope.LOG)
    async def CheckNode(self, request: pb.CheckNodeRequest) -> pb.CheckNodeResponse:
        own, relays = await asyncio.gather(self.health.check(), self.health.check_relays())
        council = await asyncio.to_thread(self.witnessing.check)
        return pb.CheckNodeResponse(checks=[message_of(pb.Check, each) for each in (*own, *relays, council)])

    async def StopNode(self, request: pb.StopNodeRequest) -> pb.StopNodeResponse:
        if request.restart_service and system.is_service():
            self.lifetime.restart()
        else:
            self.lifetime.stop_for_good()
        return pb.StopNodeResponse(restarts=self.lifetime.restart_wanted)

    async def CallPlugin(self, request: pb.CallPluginRequest) -> pb.CallPluginResponse:
        try:
            arguments = json.loads(request.arguments_json or "{}")
        except (ValueError, RecursionError):
            arguments = None
        if not isinstance(arguments, dict):
            raise InvalidInputError(Text("arguments_json must be a JSON object."))
        result = await self.plugins.call(request.plugin, request.method, arguments)
        return pb.CallPluginResponse(result_json=json.dumps(result))
