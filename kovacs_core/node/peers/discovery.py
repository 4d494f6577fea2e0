"""Finding peers with no directory: nodes visit each other in the background, and swap whole lists of cards.

Nobody is ever asked about one name, and no visit is caused by a request. The one exception is the council's node: when
it is asked for a sum, it visits the members whose key it lacks.
Joined nodes also compare their company's profile and roster, and the council's checkpoints.
"""

import asyncio
import contextlib
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from kovacs_core.common.token_bucket import TokenBuckets
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.directory import PAGE_CARDS, Directory
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.profile_swap import ProfileSwap
from kovacs_core.node.peers.scheduler import LastTry, Scheduler
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.identity import NotEnrolledError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import DiscoverySettings
from kovacs_core.proto.card_pb2 import Address
from kovacs_core.proto.following_pb2 import DelegatedCheckpoint
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards, Frame
from kovacs_core.proto.roster_pb2 import RosterSummary
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.frames import expect
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import StopError
from kovacs_core.system.clock import Clock

VISITS = 3
"""How many peers are visited in each interval. News then reaches n nodes in about log n intervals."""
EAGER_VISITS = 16
"""How many peers are visited at once when this node has news: it started, or its address changed."""
MAX_PAGES = 100
_MAX_OPEN_VISITS = 48
_OWN_CARD_SECONDS = 5
"""How often the node looks whether its own address or credential has changed."""
_REREAD_INTERVALS = 20
"""Now and then a list is read from its start, since we may have come to trust someone whose card we passed over."""

CARDS = PeerCall("cards", "cards", rate=None, padding=(4096, 4096))
_random = secrets.SystemRandom()


class Checkpoints(Protocol):
    """Of the council's record. Neither method blocks."""

    def own_checkpoint(self) -> DelegatedCheckpoint | None: ...

    def hear(self, peer: str, theirs: DelegatedCheckpoint) -> None: ...


class Meetings(Protocol):
    """Every node says whether it honours the council, and the council's node keeps that."""

    def own_standing(self, peer: str) -> Standing: ...

    def to_visit(self) -> list[str]: ...

    async def met(self, person: str, theirs: Cards) -> None: ...


class RosterHeads(Protocol):
    """Neither method blocks."""

    def summary(self) -> RosterSummary | None: ...

    def hear(self, peer: str, theirs: RosterSummary) -> None: ...


def _some(choices: Sequence[str], count: int) -> list[str]:
    return _random.sample(choices, min(count, len(choices)))


@dataclass(eq=False, repr=False)
class Discovery(Answering, Working):
    _settings: DiscoverySettings
    _plugins: Plugins
    _directory: Directory
    _contacts: Contacts
    _dialer: Dialer
    _membership: Membership
    _members: Meetings
    _rosters: RosterHeads
    _record: Checkpoints
    _scheduler: Scheduler
    _clock: Clock

    def __post_init__(self) -> None:
        self._interval = self._settings.interval_seconds
        self._announced: Card | None = None
        self._profiles = ProfileSwap(self._membership)
        self._next_round = 0.0
        self._next_look = 0.0
        self._cursors: dict[str, bytes] = {}
        self._dialled_until: dict[tuple[str, str], float] = {}
        self._visits = Tasks(self._clock)
        self._visiting: set[str] = set()
        self._at_once = asyncio.Semaphore(EAGER_VISITS)
        self._pages = TokenBuckets(per_second=5, burst=2 * MAX_PAGES)

    def start(self, background: Tasks) -> None:
        if self._settings.enabled:
            background.repeat(self.step, min(1, self._interval))

    async def step(self) -> None:
        card = self._announced
        if card is None or self._clock.monotonic() >= self._next_look:
            try:
                card = await asyncio.to_thread(self._directory.own_card)
            except NotEnrolledError:
                return
            self._next_look = self._clock.monotonic() + min(self._interval, _OWN_CARD_SECONDS)
        everyone, due = self._directory.ids(), []
        if card is not self._announced:
            due = _some(everyone, EAGER_VISITS)
        elif self._clock.monotonic() >= self._next_round:
            due = list({*_some(everyone, VISITS), *self._members.to_visit()})
            if _random.randrange(_REREAD_INTERVALS) == 0:
                self._cursors.clear()
        if due or card is not self._announced:
            self._announced = card
            self._next_round = self._clock.monotonic() + self._interval * _random.uniform(0.5, 1.5)
        if len(everyone) <= 4 * EAGER_VISITS:  # In a small group, everyone can know who is there.
            untried = [peer for peer in everyone if not self._contacts.get(peer)]
            due += _some([peer for peer in untried if peer not in {*due, *self._visiting}], VISITS)
        # An address that swallows packets takes long to fail, and must not hold up the next step.
        if len(self._visits) < _MAX_OPEN_VISITS:
            self._visits.spawn(self.visit(due))
            for address in await self._unknown_addresses(card):
                self._visits.spawn(self._visit_address(address))

    async def stop(self) -> None:
        await self._visits.stop()

    async def visit(self, peers: Sequence[str]) -> None:
        async def one(peer: str) -> None:
            self._visiting.add(peer)
            try:
                with contextlib.suppress(KovacsError):
                    async with self._at_once, self._dialer.connect(peer) as (link, _):
                        await self._swap(link, peer)
            finally:
                self._visiting.discard(peer)

        await asyncio.gather(*map(one, peers))

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {CARDS: self._answer}

    async def _answer(self, link: Link, session: Session, frame: Frame) -> None:
        peer = session.peer.claim.id
        self._contacts.heard_from(peer)
        await asyncio.to_thread(self._directory.add_all, frame.cards.cards[:1])
        await self._members.met(peer, frame.cards)
        own = [(await asyncio.to_thread(self._directory.own_card)).raw]
        self._scheduler.wake(peer, LastTry.FAILED)
        self._record.hear(peer, frame.cards.checkpoint)
        self._rosters.hear(peer, frame.cards.roster)
        profile = self._profiles.answer(frame.cards)
        profile.MergeFrom(Cards(checkpoint=self._record.own_checkpoint(), roster=self._rosters.summary()))
        while self._pages.of(peer).take():
            page = await asyncio.to_thread(self._directory.page, frame.cards.cursor)
            cards = Cards(
                cards=[*own, *page.cards], cursor=page.cursor, more=page.more, standing=self._members.own_standing(peer)
            )
            cards.MergeFrom(profile)
            await link.send(Frame(cards=cards))
            if not page.more:
                return
            frame, own, profile = expect(await link.receive(), "cards"), [], Cards()
        raise StopError(Reason.BUSY, Text("You asked for the list of cards too often."))

    async def _unknown_addresses(self, own: Card) -> list[Address]:
        """Addresses that a transport discovered, that are on no card we have, and that we have not dialled lately."""
        found: set[tuple[str, str]] = set()
        for name, transport in self._plugins.transports.items():
            with self._plugins.guard(name, Text("look for peers")):
                found |= {(name, address) for address in await transport.discover()}
        self._dialled_until = {
            key: until for key, until in self._dialled_until.items() if key in found and until > self._clock.monotonic()
        }
        if found := found - self._dialled_until.keys():
            everyone = self._directory.ids()
            cards = [own.body.addresses, *map(self._directory.addresses, everyone)]
            # Or every node would call on the company's first peer in each interval, if its card spells that otherwise.
            cards += map(self._contacts.discovered_at, everyone)
            known = {(address.transport, address.address) for addresses in cards for address in addresses}
            self._dialled_until |= dict.fromkeys(found & known, self._clock.monotonic() + self._interval)
            found -= known
        chosen = _random.sample(sorted(found), min(len(found), EAGER_VISITS))
        self._dialled_until |= dict.fromkeys(chosen, self._clock.monotonic() + self._interval)
        return [Address(transport=transport, address=address) for transport, address in chosen]

    async def _visit_address(self, address: Address) -> None:
        with contextlib.suppress(KovacsError, StopError):
            link, session = await self._dialer.open(address, None)
            self._contacts.discovered(session.peer.claim.id, address)
            try:
                await self._swap(link, session.peer.claim.id)
            finally:
                await link.channel.close()

    async def _swap(self, link: Link, peer: str) -> None:
        own = [(await asyncio.to_thread(self._directory.own_card)).raw]
        question = self._profiles.question(peer)
        for number in range(MAX_PAGES):
            ask = Cards(
                cards=own,
                cursor=self._cursors.get(peer, b""),
                standing=self._members.own_standing(peer),
                checkpoint=self._record.own_checkpoint(),
                roster=self._rosters.summary(),
            )
            ask.MergeFrom(question)
            page = (await link.call(CARDS, ask)).cards
            are_stored = await asyncio.to_thread(self._directory.add_all, page.cards[: PAGE_CARDS + 1])
            if number == 0:
                self._scheduler.wake(peer, LastTry.FAILED)
                self._record.hear(peer, page.checkpoint)
                await self._members.met(peer, page)
                await self._profiles.take(peer, question, page)
                self._rosters.hear(peer, page.roster)  # After the profile, which may have brought new keys.
            if are_stored:
                self._cursors[peer], own = page.cursor[:64], []
            if not (are_stored and page.more):
                return
