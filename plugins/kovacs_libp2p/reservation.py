"""Staying reachable at one relay: connecting, renewing the reservation, and noticing that the connection is dead."""

import asyncio
import contextlib
import secrets
import socket
import time

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.ports import origin_of
from kovacs_core.plugin.transport import Handler
from kovacs_core.plugin.wording import Text
from kovacs_libp2p import circuit
from kovacs_libp2p.address import Address
from kovacs_libp2p.callers import Callers
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.wire import connect, gone
from kovacs_libp2p.yamux import Flag, Kind, Session

LOOK_SECONDS = 2.0
SILENCE_SECONDS = 20.0
"""After this long without a frame, the node pings. That also keeps a router from forgetting the connection."""
PONG_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 15.0
_ANSWER_SECONDS = 10
_LONGEST_RENEWAL_SECONDS = 1800

_random = secrets.SystemRandom()


class Reservation:
    def __init__(self, relay: Address, me: Peer, host: Host, handler: Handler) -> None:
        self._relay = relay
        self._me = me
        self._host = host
        self._handler = handler
        self._is_lost = False

    async def keep(self) -> None:
        """Until it is cancelled."""
        failures = 0
        while True:
            began = time.monotonic()
            try:
                await self._connect_and_stay()
            except (UnavailableError, TimeoutError) as error:
                failures = 0 if time.monotonic() - began > 2 * LONGEST_PAUSE_SECONDS else failures + 1
                self._tell(error)
            # At random, or all nodes would come back to a restarted relay at once.
            await asyncio.sleep(min(2 ** min(failures, 8), LONGEST_PAUSE_SECONDS) * _random.uniform(0.25, 1))

    async def _connect_and_stay(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            async with asyncio.timeout(_ANSWER_SECONDS):
                wire, address = await connect(self._relay.host, self._relay.port)
                callers = Callers(self._me, self._handler, f"relay {origin_of(address)}")
                stack.push_async_callback(callers.close)
                stack.callback(wire.abort)
                session = await circuit.meet(wire, self._me, self._relay.peer_id, callers.welcome)
                stack.callback(session.abort)
            renew_at, route, heard_at, frames = 0.0, _route_to(address), time.time(), 0
            while not session.reading.done():
                if system.monotonic() >= renew_at:
                    async with asyncio.timeout(_ANSWER_SECONDS):
                        left = await circuit.reserve(session) - time.time()
                    renew_at = system.monotonic() + min(left / 2, _LONGEST_RENEWAL_SECONDS)
                    self._notice(None)
                await asyncio.wait([session.reading], timeout=LOOK_SECONDS)
                if frames != session.frames_read:
                    frames, heard_at = session.frames_read, time.time()
                old_route, route = route, _route_to(address)
                # By the wall clock, which runs on while a laptop sleeps. So a ping is the first thing after waking.
                if not 0 <= time.time() - heard_at < SILENCE_SECONDS or route != old_route:
                    await _require_answer(session)
            raise gone()

    def _tell(self, error: Exception) -> None:
        relay = self._relay.host_and_port
        if isinstance(error, circuit.LimitedRelayError):
            cause = Text(
                "The relay {relay} limits its circuits, which would break exchanges. | Tell its operator.", relay
            )
        elif isinstance(error, circuit.RelayRefusedError):
            cause = Text("The relay {relay} is full, or refuses this node. | Tell its operator.", relay)
        else:
            cause = Text(
                "The relay {relay} does not answer, or has another key. | Check your network, or tell its operator.",
                relay,
            )
        self._notice(Text("{cause} Meanwhile nobody can reach you through it.", cause))

    def _notice(self, problem: str | None) -> None:
        self._host.notice(f"relay {self._relay}", problem)
        if bool(problem) != self._is_lost:
            self._is_lost = bool(problem)
            self._host.log.info("The relay %s is %s.", self._relay.host_and_port, "lost" if problem else "back")


async def _require_answer(session: Session) -> None:
    """Any frame will do, since the answer to a ping may be queued behind a circuit's data."""
    before = session.frames_read
    await session.send(Kind.PING, Flag.SYN, 0)
    for _ in range(10):
        await asyncio.wait([session.reading], timeout=PONG_SECONDS / 10)
        if session.frames_read != before:
            return
    raise gone()


def _route_to(address: str) -> str:
    """This machine's address on the way there. It changes with the network. Nothing is sent."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with contextlib.suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((address, 9))
        return str(probe.getsockname()[0])
    return ""
