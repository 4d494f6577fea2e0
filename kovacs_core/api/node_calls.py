"""The node itself: its status, its card, its peers and its plugins."""

import asyncio
import contextlib
import json
import os
from collections.abc import Iterable
from itertools import islice

from kovacs_core.api.calls import Calls, choice
from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.model.access import Scope
from kovacs_core.node.health import RUNNING_VERSION
from kovacs_core.node.plugins.signing_in import renewal_is_due
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import NotEnrolledError, SignsIn
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.card import Card
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.usages import timestamp


class NodeCalls(Calls):
    async def GetStatus(self, request: pb.GetStatusRequest, context: object) -> pb.GetStatusResponse:
        return await asyncio.to_thread(self._status)

    async def CheckNode(self, request: pb.CheckNodeRequest, context: object) -> pb.CheckNodeResponse:
        own, relays = await asyncio.gather(self._node.health.check(), self._node.health.check_relays())
        return pb.CheckNodeResponse(checks=[message_of(pb.Check, each) for each in (*own, *relays)])

    async def StopNode(self, request: pb.StopNodeRequest, context: object) -> pb.StopNodeResponse:
        if request.restart_service and system.is_service():
            self._node.lifetime.restart()
        else:
            self._node.lifetime.stop_for_good()
        return pb.StopNodeResponse(restarts=self._node.lifetime.restart_wanted)

    async def GetCard(self, request: pb.GetCardRequest, context: object) -> pb.GetCardResponse:
        return pb.GetCardResponse(card=(await asyncio.to_thread(self._node.directory.own_card)).text())

    async def ListPeers(self, request: pb.ListPeersRequest, context: object) -> pb.ListPeersResponse:
        if request.check:
            await self._node.discovery.visit(self._node.directory.ids())
        response = pb.ListPeersResponse(peers=map(self._peer, self._node.directory.ids()))
        if request.with_trust:
            await asyncio.to_thread(self._judge, response.peers)
        return response

    async def AddPeer(self, request: pb.AddPeerRequest, context: object) -> pb.AddPeerResponse:
        card = Card.from_text(request.card)
        await asyncio.to_thread(self._node.directory.add, card)
        return pb.AddPeerResponse(peer=self._peer(card.body.id))

    async def CreateToken(self, request: pb.CreateTokenRequest, context: object) -> pb.CreateTokenResponse:
        scopes = [choice(Scope, number, "scope") for number in request.scopes]
        return pb.CreateTokenResponse(secret=await asyncio.to_thread(self._node.tokens.create, request.name, scopes))

    async def ListTokens(self, request: pb.ListTokensRequest, context: object) -> pb.ListTokensResponse:
        return pb.ListTokensResponse(tokens=[message_of(pb.Token, token) for token in self._node.tokens.all()])

    async def RevokeToken(self, request: pb.RevokeTokenRequest, context: object) -> pb.RevokeTokenResponse:
        await asyncio.to_thread(self._node.tokens.revoke, request.name)
        return pb.RevokeTokenResponse()

    async def CallPlugin(self, request: pb.CallPluginRequest, context: object) -> pb.CallPluginResponse:
        try:
            arguments = json.loads(request.arguments_json or "{}")
        except (ValueError, RecursionError):
            arguments = None
        if not isinstance(arguments, dict):
            raise InvalidInputError(Text("arguments_json must be a JSON object."))
        result = await self._node.plugins.call(request.plugin, request.method, arguments)
        return pb.CallPluginResponse(result_json=json.dumps(result))

    def _judge(self, peers: Iterable[pb.Peer]) -> None:
        for peer in peers:
            peer.MergeFrom(message_of(pb.Peer, distrust=self._node.directory.distrust(peer.id)))

    def _peer(self, person: str) -> pb.Peer:
        peer = pb.Peer(id=person, addresses=self._node.directory.addresses(person))
        if seen := self._node.contacts.last_seen(person):
            peer.last_seen.CopyFrom(timestamp(seen))
        if contact := self._node.contacts.get(person):
            peer.MergeFrom(message_of(pb.Peer, reachable=not contact.problem, problem=contact.problem))
            if contact.address and not contact.problem:
                peer.relay = self._node.plugins.relay_in(contact.address)
            if contact.round_trip:
                peer.round_trip_ms, peer.clock_offset_seconds = 1000 * contact.round_trip, contact.clock_offset
        return peer

    def _status(self) -> pb.GetStatusResponse:
        node, follower = self._node, self._node.ledger.follower
        status = pb.GetStatusResponse(
            id=node.profile.node.id,
            version=RUNNING_VERSION,
            pid=os.getpid(),
            deployment=node.profile.deployment.name,
            preset=node.profile.exchange.preset,
            suite=node.profile.exchange.suite,
            api_socket="" if WINDOWS else str(node.home.socket),
            addresses=node.directory.own_addresses(),
            ledger=message_of(
                pb.LedgerStatus,
                plugin=node.profile.ledger.plugin,
                chain=follower.chain,
                height=follower.checkpoint.height if follower.checkpoint else None,
                lag=follower.lag,
                backlog=node.store.outbox.backlog(),
                error=node.ledger.error,
                last_error=node.ledger.last_error,
            ),
            locks_ready=node.pools.locks_ready,
        )
        for name, plugin in node.plugins.all().items():
            installed = node.plugins.catalogue.get(name)
            shown = status.plugins.add(name=name, kind=installed.kind, version=installed.version)
            with node.plugins.guard(name, Text("list its calls")):
                shown.calls.extend(plugin.calls())
        for usage, problem in islice(node.auditor.problems().items(), 100):
            status.findings.add(usage_id=usage, problem=to_number(problem))
        for scheme, identity in node.plugins.identities.items():
            own = status.identities.add(
                scheme=scheme, signs_in=isinstance(identity, SignsIn) and identity.has_sign_on()
            )
            with node.plugins.guard(scheme, Text("give its credential")), contextlib.suppress(NotEnrolledError):
                claim = identity.read(identity.credential())
                own.renewal_due = renewal_is_due(identity, claim, node.clock.now())
                own.MergeFrom(
                    pb.IdentityStatus(
                        fingerprint=claim.fingerprint, expires=timestamp(claim.expires) if claim.expires else None
                    )
                )
        status.MergeFrom(message_of(pb.GetStatusResponse, problems=node.problems(), notices=node.all_notices()))
        return status
