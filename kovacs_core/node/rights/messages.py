"""Sending and receiving questions, objections and answers. A message waits here until its recipient has it."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.message import ACCEPTED, Message, MessageKind, MessageState
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role
from kovacs_core.node.peers.calls import PeerCall, Rate
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.peers.scheduler import PeerQueue, Reach, RetryPolicy, Scheduler
from kovacs_core.node.rights.usages import Usages
from kovacs_core.node.runtime.naming import person
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, StateError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import message as protocol
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.matter import matter_of
from kovacs_core.protocol.stops import PeerStopError, StopError, ViolationError
from kovacs_core.store.messages import StoredMessage
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.enums import to_number

PER_PEER_AND_HOUR = 60
_FIRST_TRY_SECONDS = 15
_RATE = Rate(PER_PEER_AND_HOUR / 3600, burst=PER_PEER_AND_HOUR)
MESSAGE = PeerCall("message_delivery", "message_answer", _RATE, padding=(8192, 0))


class MessageService(Answering, Noticing, PeerQueue):
    policy = RetryPolicy(longest_pause=60, after_refusal=3600)
    between_parties = True

    def __init__(self, person: str, store: Store, dialer: Dialer, scheduler: Scheduler, clock: Clock) -> None:
        self._clock = clock
        self._person = person
        self._store = store
        self._usages = Usages(store)
        self._dialer = dialer
        self._scheduler = scheduler
        scheduler.register(self)

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {MESSAGE: self._answer}

    def of(self, id_or_start: str) -> list[Message]:
        """Blocks."""
        return list(map(self._shown, self._store.messages.of(self._usages.get(id_or_start).id)))

    def waiting_for_user(self) -> list[Message]:
        """Blocks."""
        return list(map(self._shown, self._store.messages.waiting_for_user()))

    def notices(self) -> Iterator[Notice]:
        """The last word on each usage."""
        with self._store.database.lock:
            waiting, unread = self._store.messages.waiting_for_user(), set(self._store.unread.all().usage_ids)
            last_words = [(self._store.log.get(usage), last) for usage, last in {m.usage: m for m in waiting}.items()]
        summary = Text(
            "Messages that wait for you: {count}. $ See `kovacs messages`.", len(waiting), action=Action.OPEN_OVERVIEW
        )
        for usage, last in last_words:
            who = person(usage.counterpart_name, usage.counterpart)
            topic, text = {
                MessageKind.QUESTION: (Topic.QUESTION, Text("{who} has a question about a usage.", who)),
                MessageKind.OBJECTION: (Topic.OBJECTION, Text("{who} objects to a usage.", who)),
                MessageKind.ANSWER: (Topic.ANSWER, Text("{who} has answered you.", who)),
            }[last.message.kind]
            if last.message.overrules:
                text = Text("{who} has overruled your objection.", who)
            headline = text if usage.id in unread else ""
            yield Notice(topic, f"{usage.id} {last.seq}", text, Gravity.ATTENTION, usage.id, summary, headline)

    async def send(self, id_or_start: str, kind: MessageKind, text: str) -> Message:
        return await self.deliver(await asyncio.to_thread(self.queue, id_or_start, kind, text))

    async def deliver(self, queued: StoredMessage) -> Message:
        """Give it its first try."""
        await self._scheduler.try_now(self, [queued.counterpart], _FIRST_TRY_SECONDS)
        for current in await asyncio.to_thread(self._store.messages.of, queued.usage):
            if current.seq == queued.seq:
                return self._shown(current)
        raise NotFoundError(Text("That usage has just been erased."))

    async def _answer(self, link: Link, session: Session, frame: pb.Frame) -> None:
        state = await asyncio.to_thread(self._receive, session.peer.claim.id, frame.message_delivery)
        await link.send(pb.Frame(message_answer=pb.MessageAnswer(state=to_number(state))))

    def _shown(self, stored: StoredMessage) -> Message:
        sender = stored.counterpart if stored.state is MessageState.RECEIVED else self._person
        return replace(stored.message.shown(sender), usage_id=stored.usage, state=stored.state)

    def is_full(self, usage: str) -> bool:
        """Whether the consumer can send no more answers. Blocks."""
        return _is_full([each.message for each in self._store.messages.of(usage)], Role.CONSUMER)

    def queue(self, id_or_start: str, kind: MessageKind, text: str, *, overrules: bool = False) -> StoredMessage:
        """Blocks."""
        messages = self._store.messages
        with self._store.transaction():
            stored = self._usages.get(id_or_start)
            thread = [each.message for each in messages.of(stored.id)]
            if kind.writer is not stored.role:
                raise InvalidInputError(
                    Text("These were your own data, so you can ask or object, and the other side answers.")
                    if stored.role is Role.OWNER
                    else Text("You used these data, so you can only answer. Their owner asks or objects.")
                )
            if stored.key is None or stored.record.owner_keys is None:
                raise StateError(
                    Text(
                        "That request ended before there was a key with which to sign a message. "
                        "| Write to them otherwise."
                    )
                )
            if kind is MessageKind.ANSWER and not (thread or self._store.objections.get(stored.id)):
                raise StateError(Text("The owner has not asked or objected, so there is nothing to answer."))
            if _is_full(thread, stored.role):
                raise LimitError("You have sent {most} messages about this usage. Talk to them.", protocol.MAX_PER_SIDE)
            previous = thread[-1].digest if thread else b""
            text, now_ms = text.replace("\r\n", "\n"), self._clock.now_ms()
            message = protocol.write(stored.record, stored.key, kind, text, previous, now_ms, overrules=overrules)
            messages.add(stored.id, message, MessageState.QUEUED)
            self._store.unread.clear(stored.id)
            if kind is MessageKind.OBJECTION:
                self._store.erasures.set_hold(stored.id, True)
            return messages.of(stored.id)[-1]

    def _receive(self, peer: str, delivery: pb.MessageDelivery) -> MessageState:
        """A bad message gets an answer and no stop, so that a stop for a violation can only mean an old node."""
        store = self._store
        with store.transaction():
            stored = store.journal.get(store.journal.find_request(delivery.request_hash, peer))
            if stored is None:
                return MessageState.REFUSED
            if stored.outcome is None:
                raise StopError(Reason.BUSY, Text("That exchange has not ended yet."))
            try:
                message = protocol.accept(stored.record, delivery.message)
            except ViolationError:
                return MessageState.REFUSED
            thread = [each.message for each in store.messages.of(stored.id)]
            # A rectification drops the thread, but the consumer still has to decide on an objection that was in it.
            is_decision = message.overrules or message.text.startswith(ACCEPTED)
            is_owed = is_decision and len(store.erasures.ids_of(stored.id)) > 1
            if message.kind.writer is stored.role or (stored.role is Role.OWNER and not (thread or is_owed)):
                return MessageState.REFUSED
            if message.digest not in (each.digest for each in thread):
                if _is_full(thread, stored.role.other):
                    return MessageState.REFUSED
                store.messages.add(stored.id, message, MessageState.RECEIVED)
                store.unread.mark(stored.id)
                if message.kind is MessageKind.OBJECTION:
                    today = datetime.fromtimestamp(self._clock.now(), UTC).astimezone().date()
                    store.objections.open(stored.id, message, today)
        return MessageState.DELIVERED

    def peers(self) -> Iterable[str]:
        return self._store.messages.recipients()

    async def attempt(self, peer: str, reach: Reach) -> None:
        """Oldest first. If the answer is lost, the message is sent again, and the recipient keeps it once."""
        messages = self._store.messages
        while queued := await asyncio.to_thread(messages.next_for, peer):
            await reach()
            if (stored := await asyncio.to_thread(self._store.journal.get, queued.usage)) is None:
                continue
            request_hash = stored.record.after_request.digest
            delivery = pb.MessageDelivery(request_hash=request_hash, message=queued.message.signed)
            async with self._dialer.connect(peer, matter_of(delivery)) as (link, _):
                if await asyncio.to_thread(self._store.journal.get, queued.usage) is None:
                    continue  # Erased while we dialled.
                try:
                    reply = await link.call(MESSAGE, delivery)
                except PeerStopError as stop:
                    if stop.reason is Reason.VIOLATION:
                        await asyncio.to_thread(messages.mark_unsupported, peer)
                    raise
            arrived = reply.message_answer.state == to_number(MessageState.DELIVERED)
            await asyncio.to_thread(self._settle, queued, arrived)

    def _settle(self, sent: StoredMessage, arrived: bool) -> None:
        with self._store.transaction():
            self._store.messages.set_state(sent.seq, MessageState.DELIVERED if arrived else MessageState.REFUSED)
            self._store.objections.settle(sent.usage, sent.seq, has_arrived=arrived)


def _is_full(thread: list[protocol.SignedMessage], writer: Role) -> bool:
    return sum(each.kind.writer is writer for each in thread) >= protocol.MAX_PER_SIDE
