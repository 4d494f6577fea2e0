"""Collecting contributions by ordinary exchanges, and saying why an owner gave none."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from functools import partial

from kovacs_core.model.progress import Progress, Stage
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.sum import MissingMember
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.exchange.consumer import Consumer, DataRequest
from kovacs_core.node.exchange.consumer_recorder import Delivery
from kovacs_core.node.exchange.failures import ApprovalAwaitedError, EndedError, WithheldError
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.sums.question import Question
from kovacs_core.plugin.errors import (
    AbortedError,
    InvalidInputError,
    KovacsError,
    LimitError,
    NotFoundError,
    RefusedError,
    UnavailableError,
)
from kovacs_core.plugin.wording import Text, cause_of, code_of
from kovacs_core.protocol.contribution import SEAL_BYTES, Contribution
from kovacs_core.protocol.refusals import STANDARD
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.database import StoreError
from kovacs_core.system.clock import Clock

AT_ONCE = 32
"""For one call. It is what a client starts of a request to many, and leaves room for slow dials."""
PAUSES = (2, 5, 13)
"""Before each further try of an owner who is not ready. That outlasts the reading of a file that has just changed."""
_NOT_READY = {"busy", "no-council", "rows-unconfirmed", "backlog"}
"""A broken exchange is not among them. It has had its tries, and each uses up one of the day's attempts."""
PASSING = {*_NOT_READY, "deadline", "failed"}
"""Troubles of a node that has answered, which pass by themselves. They cost no place unless the consumer says so."""
WORTH_WAITING = {*PASSING, "offline", "awaits-approval", "budget"}
_DAMAGED = Text("Their contribution is damaged, or of a later release.")
_NOT_IN_GROUP = Text("The group was fixed without them.", code="not-in-group")
_STOPPING = Text("The node is stopping. | Start it, and repeat the request.", code="stopping")
_OWN_TROUBLE = {"own-disk", "stopping", "cancelled"}
_TOLD = {*STANDARD, *WORTH_WAITING, "old-release", "not-in-group"}


@dataclass(frozen=True)
class Received:
    """One owner's answer. A damaged contribution is missing, and still a usage."""

    owner: str = field(repr=False)
    content: Contribution | MissingMember = field(repr=False)
    usage: str = ""


@dataclass(eq=False, repr=False)
class Collector:
    """For one call."""

    _me: str
    _own: Contributions
    _consumer: Consumer
    _waiting: WaitingRequests
    _conversations: Tasks
    _clock: Clock
    _turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(AT_ONCE), init=False)

    async def collect(
        self,
        question: Question,
        owners: Sequence[str],
        take: Callable[[Received], None],
        waits_for: Callable[[MissingMember], None],
    ) -> None:
        """Pass on one answer for each owner. Trouble on this node is raised, or it would cost someone her place."""

        async def ask(owner: str) -> None:
            if owner != self._me:
                take(await self._with_retries(partial(self._ask_once, question, owner)))
                return
            own = await self._with_retries(partial(self._own_part, question))
            until = self._clock.now() + self._waiting.wait_seconds if question.order.wait else 0
            while (missing := _not_ready(own)) and self._clock.now() < until:
                waits_for(missing)
                own = await self._with_retries(partial(self._own_part, question))
            take(own)

        waited_for = [each for each in owners if each != self._me] if question.order.wait else []
        try:
            async with asyncio.TaskGroup() as group:
                for owner in sorted(set(owners) - set(waited_for)):
                    group.create_task(ask(owner))
                if waited_for:
                    group.create_task(self._wait_for(question, waited_for, take, waits_for))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def stop_waiting(self, question: Question, owners: Sequence[str]) -> None:
        """For those whom the group lacks. Their contributions would be usages that no sum can count."""
        if owners:
            with suppress(StoreError):  # A full disk must not cost the total.
                await self._waiting.drop(owners, question.name, AbortedError(_NOT_IN_GROUP))

    async def _with_retries(self, ask: Callable[[], Awaitable[Received]]) -> Received:
        """Someone who seems offline gets one more try, in case it was this node's network."""
        received = await ask()
        for tried, pause in enumerate(PAUSES):
            is_away = isinstance(received.content, MissingMember) and received.content.code == "offline"
            if not (_not_ready(received) or (is_away and not tried)):
                break
            await self._clock.sleep(pause)
            received = await ask()
        return received

    async def _own_part(self, question: Question) -> Received:
        return await asyncio.to_thread(own_part, self._me, self._own, question)

    async def _ask_once(self, question: Question, owner: str) -> Received:
        async def exchange() -> Received:
            try:
                delivery = await self._consumer.request(DataRequest(owner, question.purpose, question.key), _ignore)
            except KovacsError as error:
                return _without(owner, error)
            with delivery.file:
                return await asyncio.to_thread(_unpack, owner, delivery)

        async with self._turns:
            if self._waiting.is_stopping:
                raise UnavailableError(_STOPPING)
            # The exchange goes on if the client leaves: breaking it off would look like a guess, and cost an attempt.
            await asyncio.wait([task := self._conversations.spawn(exchange())])
        if task.cancelled() or self._waiting.is_stopping:  # Then a failed dial says nothing about the owner.
            raise UnavailableError(_STOPPING)
        return task.result()

    async def _wait_for(
        self,
        question: Question,
        owners: Sequence[str],
        take: Callable[[Received], None],
        waits_for: Callable[[MissingMember], None],
    ) -> None:
        async with aclosing(self._waiting.follow(owners, question.purpose, question.key)) as events:
            async for owner, event in events:
                if isinstance(event, Delivery):
                    take(await asyncio.to_thread(_unpack, owner, event))
                elif isinstance(event, KovacsError):
                    take(_without(owner, event))
                elif event.stage is Stage.WAITING:
                    waits_for(MissingMember(owner, told_code(event.detail) or "offline", event.detail))


def own_part(me: str, own: Contributions, question: Question) -> Received:
    """Blocks."""
    try:
        return Received(me, read_contribution(me, own.contribute(question.name)))
    except RefusalError as refusal:
        code = told_code(refusal.detail) or ("busy" if refusal.reason is Reason.BUSY else "refused")
        return Received(me, MissingMember(me, code, cause_of(refusal.detail)))


def _ignore(progress: Progress) -> None:
    pass


def _not_ready(received: Received) -> MissingMember | None:
    content = received.content
    return content if isinstance(content, MissingMember) and content.code in _NOT_READY else None


def _unpack(owner: str, delivery: Delivery) -> Received:
    """Blocks."""
    raw = b"".join(piece for _, piece in delivery.pieces()) if delivery.sizes[0] <= 2 * SEAL_BYTES else b""
    return Received(owner, read_contribution(owner, raw), delivery.usage.id)


def read_contribution(owner: str, raw: bytes) -> Contribution | MissingMember:
    try:
        return Contribution.from_bytes(raw)
    except ValueError:
        return MissingMember(owner, "damaged", _DAMAGED)


def _without(owner: str, error: KovacsError) -> Received:
    if isinstance(error, InvalidInputError | StoreError | EndedError) or code_of(error) in _OWN_TROUBLE:
        raise error
    return Received(owner, MissingMember(owner, _code(error), cause_of(str(error))))


def _code(error: KovacsError) -> str:
    if isinstance(error, ApprovalAwaitedError):
        return "awaits-approval"
    if isinstance(error, WithheldError):
        return "withheld"
    if told := told_code(str(error)):
        return told
    if isinstance(error, UnavailableError):
        return "offline"
    return "refused" if isinstance(error, RefusedError | NotFoundError | LimitError) else "failed"


def told_code(message: str) -> str:
    """The innermost, which says most."""
    codes = [each.code for each in message.walk() if each.code in _TOLD] if isinstance(message, Text) else []
    return codes[-1] if codes else ""
