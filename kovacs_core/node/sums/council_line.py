"""The consumer's calls to the council's node."""

import asyncio
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.council.releases import SUM_QUERY
from kovacs_core.node.peers.dialer import Dialer, was_not_reached
from kovacs_core.plugin.errors import KovacsError, StateError, UnavailableError
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text, cause_of, code_of
from kovacs_core.proto.release_pb2 import SumAnswer, SumQuery
from kovacs_core.protocol.release_signature import sign_query
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.system.clock import Clock

AT_ONCE = 4
PAUSES = (0.1, 0.2, 0.4, 0.8, 1, 1, 1, 1)
"""Before each further try, if the node is busy or its answer is lost. The same query gets the same answer."""
_TOO_OLD = Text("The council's node is too old for sums. | Ask the council to update Kovacs.", code="old-release")


@dataclass(eq=False, repr=False)
class CouncilLine:
    """For one call."""

    _council: str
    _dialer: Dialer
    _clock: Clock
    _turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(AT_ONCE), init=False)
    _unreached: tuple[float, KovacsError] | None = field(default=None, init=False)

    async def ask(self, query: SumQuery, own_key: Ed25519PrivateKey | None = None) -> SumAnswer:
        """`own_key` is for a query that has the consumer's own seal."""
        queued, may_have_arrived = self._clock.monotonic(), False
        async with self._turns:
            if self._unreached and self._unreached[0] > queued:  # Or a thousand sums would each dial a dead address.
                raise _explained(self._unreached[1], may_be_fixed=False)
            pauses = iter(PAUSES)
            while True:
                try:
                    return await self._ask_once(query, own_key)
                except KovacsError as error:
                    is_lost = isinstance(error, ChannelClosedError) and not was_not_reached(error)
                    may_have_arrived |= is_lost
                    if (is_lost or code_of(error) == "busy") and (pause := next(pauses, None)):
                        await self._clock.sleep(pause)
                        continue
                    if was_not_reached(error):
                        self._unreached = self._clock.monotonic(), error
                    raise _explained(error, may_be_fixed=may_have_arrived and bool(query.seals)) from None

    async def _ask_once(self, query: SumQuery, own_key: Ed25519PrivateKey | None) -> SumAnswer:
        async with self._dialer.connect(self._council) as (link, session):
            if own_key:
                await asyncio.to_thread(sign_query, own_key, session.running_hash.digest, query)
            try:
                return (await link.call(SUM_QUERY, query)).sum_answer
            except PeerStopError as stop:
                if stop.reason is Reason.VIOLATION:  # That is how a node answers a call that it does not know.
                    raise StateError(_TOO_OLD) from None
                raise


def _explained(error: KovacsError, *, may_be_fixed: bool) -> KovacsError:
    if may_be_fixed:
        return UnavailableError(
            "The council's answer did not arrive, and the group may be fixed by now. {cause} | Ask again.",
            cause_of(str(error)),
        )
    if isinstance(error, UnavailableError):
        return UnavailableError("A sum needs the council's node. {problem}", error)
    return error
