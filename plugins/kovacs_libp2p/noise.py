"""Peer ids and the Noise handshake, both from py-libp2p. No other security protocol is offered or accepted."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.libp2p_import import ID, Ed25519PrivateKey, ISecureConn, PatternXX, X25519PrivateKey
from kovacs_libp2p.multistream import insist, propose
from kovacs_libp2p.wire import Wire, gone

NOISE = b"/noise"

# py-libp2p cuts its logger off from the others. With no handler, it would print peer ids on stderr.
logging.getLogger("libp2p").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Secured:
    """An encrypted pipe."""

    wire: Wire
    session: ISecureConn
    listener: ID

    @property
    def binding(self) -> bytes:
        return b"libp2p:" + self.listener.to_bytes()

    async def read(self, n: int) -> bytes:
        with _blaming_the_peer():
            data = await self.session.read(n)
        if len(data) != n:
            raise gone()
        return data

    async def write(self, data: bytes) -> None:
        await self.session.write(data)


class Peer:
    def __init__(self, seed: bytes | None = None) -> None:
        """Without a seed, a peer that nobody has seen before."""
        key = Ed25519PrivateKey.new(seed)
        self.id = ID.from_pubkey(key.get_public_key())
        self._pattern = PatternXX(self.id, key, X25519PrivateKey.new())

    async def answer(self, wire: Wire) -> Secured:
        await insist(wire, NOISE)
        with _blaming_the_peer():
            session = await self._pattern.handshake_inbound(cast(Any, wire))
        wire.secured = True
        return Secured(wire, session, self.id)

    async def call(self, wire: Wire, peer_id: str | None) -> Secured:
        await propose(wire, NOISE)
        with _blaming_the_peer():
            session = await self._pattern.handshake_outbound(
                cast(Any, wire), ID.from_base58(peer_id) if peer_id else None
            )
        wire.secured = True
        return Secured(wire, session, session.get_remote_peer())


@contextlib.contextmanager
def _blaming_the_peer() -> Iterator[None]:
    """Bad bytes come out of py-libp2p as the errors of five libraries, which have no base in common."""
    try:
        yield
    except ChannelClosedError:
        raise
    except Exception:
        raise ChannelClosedError(
            Text("The peer is not the one in the address, or sent something that is not Noise.")
        ) from None
