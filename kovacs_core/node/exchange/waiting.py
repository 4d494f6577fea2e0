"""Requests that stay open until their owner is back, or has approved. They survive the client, and a restart."""

import asyncio
import json
import time
from dataclasses import asdict, dataclass, field

from kovacs_core.common.operating_system import system
from kovacs_core.model.progress import Progress, Stage
from kovacs_core.model.usage import Kind
from kovacs_core.node.exchange.consumer import Consumer, DataRequest, Report
from kovacs_core.node.exchange.consumer_recorder import Delivery
from kovacs_core.node.exchange.failures import ApprovalAwaitedError
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import AbortedError, InvalidInputError, KovacsError, LimitError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store

MAX_WAITING = 20_000
_LONGEST_PAUSE_SECONDS = 30
_AT_ONCE = 256
"""Many, since a dial to a closed laptop takes seconds to fail."""
_NEW_IN_A_STEP = 16
_APPROVAL_AWAITED = Text("They have yet to approve the request.")


@dataclass
class _Open:
    request: DataRequest
    expires: float
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    error: KovacsError | None = None
    pause: float = 1
    next_try: float = 0
    trying: bool = False
    problem: str = ""
    awaits_approval: bool = False
    hurried: bool = False

    def wait_on(self, error: KovacsError) -> None:
        if isinstance(error, ApprovalAwaitedError):
            self.awaits_approval, self.problem = True, _APPROVAL_AWAITED
        else:
            self.problem = str(error)

    @property
    def key(self) -> str:
        return f"{self.request.owner} {self.request.idempotency_key}"


class WaitingRequests:
    def __init__(self, store: Store, consumer: Consumer, conversations: Tasks, days: float) -> None:
        self._store = store
        self._consumer = consumer
        self._conversations = conversations
        self._seconds = days * DAY
        self._open = {key: _read(raw) for key, raw in store.waiting.items().items()}
        self._closed = False

    def all(self) -> list[tuple[DataRequest, float, str]]:
        """Each with its end, and why its last try failed."""
        return [(each.request, each.expires, each.problem) for each in list(self._open.values())]

    async def request(self, request: DataRequest, report: Report) -> Delivery:
        if not request.idempotency_key:
            raise InvalidInputError(Text("A request that waits needs an idempotency key, to pick up its result with."))
        opened = _Open(request, time.time() + self._seconds, next_try=system.monotonic() + 1)
        if opened.key not in self._open:
            try:
                return await self._consumer.request(request, report)
            except (UnavailableError, ApprovalAwaitedError) as error:
                opened.wait_on(error)
                if len(self._open) >= MAX_WAITING:
                    raise LimitError("{most:,} requests are waiting already. Cancel some.", MAX_WAITING) from None
        if self._open.setdefault(opened.key, opened) is opened:
            content = {"version": 1, "expires": opened.expires, **asdict(request)}
            await asyncio.to_thread(self._store.waiting.put, opened.key, json.dumps(content).encode())
        opened = self._open.get(opened.key, opened)
        if opened.request != request:
            raise InvalidInputError(
                Text("That idempotency key belongs to a different request to this owner. | Use a new key.")
            )
        report(Progress(Stage.WAITING, 0, 0, opened.problem))
        if not self._closed:
            await opened.ended.wait()
        if opened.error or self._closed:
            raise opened.error or UnavailableError(
                Text("The node is stopping. The request stays open, and goes on with it.")
            )
        return await self._consumer.request(request, report)  # A replay.

    async def step(self) -> None:
        free = min(_NEW_IN_A_STEP, _AT_ONCE - sum(each.trying for each in self._open.values()))
        due = [
            each
            for each in self._open.values()
            if not each.trying and (each.hurried or each.next_try <= system.monotonic())
        ]
        for opened in sorted(due, key=lambda each: (not each.hurried, each.next_try))[: 0 if self._closed else free]:
            opened.trying, opened.hurried = True, False
            self._conversations.spawn(self._try(opened))

    def hurry(self, owner: str, *, has_answered: bool = False) -> None:
        """The owner is back. A request that awaits approval goes on only if the owner says that it has answered one."""
        for opened in self._open.values():
            if opened.request.owner == owner and (has_answered or not opened.awaits_approval):
                opened.hurried, opened.pause = True, 1

    async def cancel(self, idempotency_key: str) -> int:
        """One that is in the middle of its exchange still ends it."""
        chosen = [each for each in self._open.values() if each.request.idempotency_key == idempotency_key]
        for opened in chosen:
            await self._end(opened, AbortedError(Text("The request was cancelled.")))
        return len(chosen)

    def close(self) -> None:
        self._closed = True
        for opened in self._open.values():
            opened.ended.set()

    async def _try(self, opened: _Open) -> None:
        try:
            if time.time() > opened.expires:
                what = "did not approve in time" if opened.awaits_approval else "stayed offline for too long"
                await self._end(opened, UnavailableError("{owner} {what}. | Ask again.", opened.request.owner, what))
                return
            if opened.awaits_approval and await self._consumer.awaits_approval(opened.request):
                opened.problem = _APPROVAL_AWAITED
                return
            delivery = await self._consumer.request(
                opened.request, lambda *_: None, was_offline=not opened.awaits_approval
            )
            delivery.file.close()
            # Whoever asked may not come back before the wait would have ended.
            await asyncio.to_thread(self._store.deliveries.keep_longer, delivery.usage.id, opened.expires - time.time())
            await self._end(opened, None)
        except (UnavailableError, ApprovalAwaitedError) as error:
            opened.wait_on(error)
        except KovacsError as error:
            await self._end(opened, error)
        finally:
            opened.pause = min(1.5 * opened.pause, _LONGEST_PAUSE_SECONDS)
            opened.trying, opened.next_try = False, system.monotonic() + opened.pause

    async def _end(self, opened: _Open, error: KovacsError | None) -> None:
        if self._open.get(opened.key) is opened:
            await asyncio.to_thread(self._store.waiting.delete, opened.key)
            self._open.pop(opened.key, None)
            opened.error = error
            opened.ended.set()


def _read(raw: bytes) -> _Open:
    content = json.loads(raw)
    asked = content["purpose"]
    purpose = Purpose(tuple(asked["data"]), asked["justification"], asked["tool"], Kind(asked["kind"]))
    return _Open(DataRequest(content["owner"], purpose, content["idempotency_key"]), content["expires"])
