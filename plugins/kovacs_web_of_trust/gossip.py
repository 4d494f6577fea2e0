"""Swapping statements with a few peers at a time, on a timer that no exchange can move."""

import asyncio
import contextlib
import random
import time
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.wording import Text
from kovacs_web_of_trust.pool import SETS, Pool
from kovacs_web_of_trust.statement import Statement

_PATIENCE_SECONDS = 60
_MAX_LINES = 2000


class _Message(BaseModel):
    version: Literal[1]
    digests: Annotated[list[str], Field(min_length=SETS, max_length=SETS)]
    statements: Annotated[list[str], Field(max_length=_MAX_LINES)]


class Gossip:
    def __init__(self, host: Host, pool: Pool, peers_per_round: int) -> None:
        self._host = host
        self._pool = pool
        self._peers_per_round = peers_per_round
        self._queue: list[str] = []
        # One message at a time, so that busy peers cannot occupy the threads that handshakes need.
        self._working = asyncio.Lock()

    async def round(self) -> dict[str, int]:
        """Everyone has a turn, in random order, before anyone has a second."""
        if not self._queue:
            self._queue = list(self._host.peers())
            random.SystemRandom().shuffle(self._queue)
        chosen, self._queue = self._queue[: self._peers_per_round], self._queue[self._peers_per_round :]
        results = [await self._swap(peer) for peer in chosen]
        news = [count for count in results if count is not None]
        return {"asked": len(chosen), "reached": len(news), "news": sum(news)}

    async def answer(self, message: bytes) -> bytes:
        _, reply = await self._take(message)
        return reply.model_dump_json().encode()

    async def _swap(self, peer: str) -> int | None:
        message = _Message(version=1, digests=await asyncio.to_thread(self._pool.digests), statements=[])
        news = None
        # Offline, no longer trusted or talking nonsense: the next peer may do better.
        with contextlib.suppress(KovacsError, TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                news, message = await self._ask(peer, message)
                if message.statements:
                    news += (await self._ask(peer, message))[0]
        return news

    async def _ask(self, peer: str, message: _Message) -> tuple[int, _Message]:
        return await self._take(await self._host.send(peer, message.model_dump_json().encode()))

    async def _take(self, raw: bytes) -> tuple[int, _Message]:
        async with self._working:
            return await asyncio.to_thread(self._absorb, raw)

    def _absorb(self, raw: bytes) -> tuple[int, _Message]:
        try:
            message = _Message.model_validate_json(raw)
        except ValidationError:
            raise InvalidInputError(
                Text("This is no web-of-trust message that this Kovacs can read. | Update both.")
            ) from None
        statements = []
        for line in message.statements:
            with contextlib.suppress(ValueError):  # One line from a newer Kovacs must not hold up a revocation.
                statements.append(Statement.parse(line))
        news = self._pool.absorb(statements, time.time())
        return news, _Message(version=1, digests=self._pool.digests(), statements=self._pool.differing(message.digests))
