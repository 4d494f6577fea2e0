"""Reaching a peer, and telling the user why that failed."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache

from kovacs_core.common.operating_system import system
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.routes import Routes, first_success
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin import errors
from kovacs_core.plugin.errors import KovacsError, RefusedError, UnavailableError
from kovacs_core.plugin.transport import ChannelClosedError, RelayDownError
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.proto.card_pb2 import Address
from kovacs_core.proto.peer_pb2 import Matter, Proof
from kovacs_core.protocol.frames import parse
from kovacs_core.protocol.handshake import ConsumerHandshake, DistrustError, Party, Session
from kovacs_core.protocol.stops import PeerStopError, StopError
from kovacs_core.system.clock import Clock

CONNECT_SECONDS = 10
_REDIAL_SECONDS = 0.2
_NOT_REACHED = "not-reached"


class NotAdmittedError(RefusedError):
    """The peer does not trust this node."""


_ERRORS: dict[Reason, type[KovacsError]] = {
    Reason.MISMATCH: errors.StateError,
    Reason.CLOCK: errors.StateError,
    Reason.UNTRUSTED: NotAdmittedError,
    Reason.POLICY: errors.RefusedError,
    Reason.UNKNOWN_DATUM: errors.NotFoundError,
    Reason.LIMIT: errors.LimitError,
    Reason.BUDGET: errors.LimitError,
    Reason.BUSY: errors.UnavailableError,
}


def was_not_reached(error: BaseException) -> bool:
    """Whatever its kind: at the peer's address there may be nobody, someone else, or a node that cannot talk now."""
    return _NOT_REACHED in getattr(error, "__notes__", ())


def for_user(stop: StopError, peer: str) -> KovacsError:
    if isinstance(stop, DistrustError):
        return RefusedError("The node at the address of {peer} is not trusted. {explanation}", peer, stop.explanation)
    kind, code = _ERRORS.get(stop.reason, errors.AbortedError), stop.reason.name.lower()
    if not isinstance(stop, PeerStopError):
        return kind(Text("The exchange with {peer} was stopped. {detail}", peer, stop.detail, code=code))
    if kind is errors.AbortedError:
        return kind(Text("{peer} stopped the exchange. {detail}", peer, stop.detail, code=code))
    return kind(Text("{peer} refused. {detail}", peer, stop.detail, code=code))


class Dialer:
    def __init__(
        self, party: Callable[[], Party], plugins: Plugins, directory: Directory, contacts: Contacts, clock: Clock
    ) -> None:
        self._clock = clock
        self._party = party
        self._plugins = plugins
        self._directory = directory
        self._contacts = contacts
        # Among thousands of ids that is slow, and each retry would ask again.
        self._similar_ids = lru_cache(MAX_OWNERS)(lambda peer: get_close_matches(peer, directory.ids(), 1, 0.9))
        self._routes = Routes(plugins.relay_in, clock)

    @contextlib.asynccontextmanager
    async def connect(self, peer: str, matter: Matter | None = None) -> AsyncIterator[tuple[Link, Session]]:
        """A StopError from the body reaches the peer, and leaves as an error for the user.

        With a `matter`, a credential that has ended or been revoked does not stand in the way of a call about it.
        """
        addresses = self._directory.addresses(peer)
        try:
            link, session = await self._first_of(peer, addresses, matter)
        except KovacsError as error:
            if addresses:
                self._contacts.failed(peer, str(error))
            if not isinstance(error, NotAdmittedError):
                error.add_note(_NOT_REACHED)
            raise
        try:
            yield link, session
        except StopError as stop:
            await link.explain(stop)
            raise for_user(stop, peer) from None
        finally:
            await link.channel.close()

    async def _first_of(self, peer: str, addresses: Sequence[Address], matter: Matter | None) -> tuple[Link, Session]:
        if not addresses:
            cause = Text(
                "This node has no address for {peer}. $ Ask them for their card (`kovacs card`), and add it.",
                peer,
                action=Action.OPEN_PEOPLE,
            )
            close = await asyncio.to_thread(self._similar_ids, peer)
            raise UnavailableError(joined([cause, *(Text("Did you mean {each}?", each) for each in close)]))
        order = list(self._plugins.transports)
        usable = sorted((a for a in addresses if a.transport in order), key=lambda a: order.index(a.transport))
        working = self._contacts.working_address(peer)
        usable.sort(key=lambda address: address not in working)
        detours = [address for address in self._contacts.discovered_at(peer) if address not in usable]
        if not (usable or detours):
            theirs = sorted({address.transport for address in addresses})
            raise errors.StateError(
                "The two nodes disagree on transport.plugins: {peer} has {theirs}, this node {order}. "
                "| Enable one of theirs.",
                peer,
                theirs,
                order,
            )
        refusals, relays_down = list[KovacsError](), list[Address]()

        async def attempt(address: Address) -> tuple[Link, Session] | None:
            try:
                opened = await self.open(address, peer, matter)
            except StopError as stop:
                refusals.append(for_user(stop, peer))
                return None
            except RelayDownError:
                relays_down.append(address)
                return None
            except UnavailableError:
                return None
            if address in usable:
                self._routes.worked(peer, address, usable)
            return opened

        routes = self._routes.plan(peer, usable, detours)
        if opened := await first_success(routes, attempt, lambda late: late[0].channel.close()):
            return opened
        raise refusals[-1] if refusals else self._unreachable(peer, usable or detours, relays_down)

    def _unreachable(self, peer: str, addresses: Sequence[Address], relays_down: Sequence[Address]) -> KovacsError:
        if relayed := [address for address in addresses if self._plugins.relay_in(address)]:
            relays = ", ".join(map(self._plugins.relay_in, relayed[:3]))
            if all(address in relays_down for address in relayed):
                return UnavailableError(
                    "{peer} cannot be reached: no relay answers ({relays}). "
                    "| Check your network, or tell the relay's operator.",
                    peer,
                    relays,
                )
            return UnavailableError(
                "{peer} is offline: nothing answers, not even through a relay ({relays}). "
                "| Try again when their node is running.",
                peer,
                relays,
                code="offline",
            )
        return UnavailableError(
            "{peer} is offline: nothing answers at {address}. | Try again when their node is running.",
            peer,
            ", ".join(address.address for address in addresses[:3]),
            code="offline",
        )

    async def open(self, address: Address, peer: str | None, matter: Matter | None = None) -> tuple[Link, Session]:
        """Dial one address and shake hands. The caller closes the channel."""
        try:
            return await self._open(address, peer, matter)
        except ChannelClosedError:  # It hung up on us, as a node does that is flooded, or has just restarted.
            await asyncio.sleep(_REDIAL_SECONDS)
            return await self._open(address, peer, matter)

    async def dial(self, address: Address) -> Link:
        try:
            return Link(await self._plugins.transports[address.transport].dial(address.address))
        except KovacsError:
            raise
        except Exception as error:  # Another transport may still get through.
            raise UnavailableError(self._plugins.note_failure(address.transport, "dial", error)) from None

    async def _open(self, address: Address, peer: str | None, matter: Matter | None) -> tuple[Link, Session]:
        try:
            async with asyncio.timeout(CONNECT_SECONDS), contextlib.AsyncExitStack() as on_failure:
                link = await self.dial(address)
                on_failure.push_async_callback(link.channel.close)
                party = replace(self._party(), deployment=self._directory.deployment_of(peer or ""))
                handshake = ConsumerHandshake(party, link.channel.binding, peer, matter)
                # If this fails we hang up without a reason, because we do not know yet who has answered.
                proofs = await link.ask(handshake.hello())
                answer = await asyncio.to_thread(handshake.answer, proofs, self._clock.now_ms())
                asked = system.monotonic()
                welcome = await link.ask(answer)
                round_trip = system.monotonic() - asked
                session = await asyncio.to_thread(handshake.finish, welcome)
                offset = (parse(Proof, session.transcript.owner_proof.body).time_ms - self._clock.now_ms()) / 1000
                self._contacts.reached(session.peer.claim.id, address, round_trip, offset)
                on_failure.pop_all()
                return link, session
        except TimeoutError:
            raise UnavailableError(Text("The peer did not answer in time.")) from None
