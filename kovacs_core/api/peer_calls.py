"""The node's card, and its peers."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass

from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.discovery import Discovery
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.card import Card
from kovacs_core.wire.messages import message_of
from kovacs_core.wire.usages import timestamp


@dataclass(frozen=True)
class PeerCalls:
    directory: Directory
    contacts: Contacts
    discovery: Discovery
    plugins: Plugins

    @needs()
    def GetCard(self, request: pb.GetCardRequest) -> pb.GetCardResponse:
        return pb.GetCardResponse(card=self.directory.own_card().text())

    @needs(Scope.LOG)
    async def ListPeers(self, request: pb.ListPeersRequest) -> pb.ListPeersResponse:
        if request.check:
            await self.discovery.visit(self.directory.ids())
        response = pb.ListPeersResponse(peers=map(self._peer, self.directory.ids()))
        if request.with_trust:
            await asyncio.to_thread(self._judge, response.peers)
        return response

    def AddPeer(self, request: pb.AddPeerRequest) -> pb.AddPeerResponse:
        card = Card.from_text(request.card)
        self.directory.add(card)
        return pb.AddPeerResponse(peer=self._peer(card.body.id))

    def _judge(self, peers: Iterable[pb.Peer]) -> None:
        for peer in peers:
            peer.MergeFrom(message_of(pb.Peer, distrust=self.directory.distrust(peer.id)))

    def _peer(self, person: str) -> pb.Peer:
        peer = pb.Peer(id=person, addresses=self.directory.addresses(person))
        if seen := self.contacts.last_seen(person):
            peer.last_seen.CopyFrom(timestamp(seen))
        if contact := self.contacts.get(person):
            peer.MergeFrom(message_of(pb.Peer, reachable=not contact.problem, problem=contact.problem))
            if contact.address and not contact.problem:
                # An address that the peer has not named may be anyone's forwarder, which sees what a relay sees.
                address = contact.address
                is_detour = address in self.contacts.discovered_at(person) and address not in peer.addresses
                peer.relay = self.plugins.relay_in(address) or (address.address if is_detour else "")
            if contact.round_trip:
                peer.round_trip_ms, peer.clock_offset_seconds = 1000 * contact.round_trip, contact.clock_offset
        return peer
