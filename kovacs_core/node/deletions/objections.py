"""Accepting and overruling objections. Methods block, unless they are async."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass

from kovacs_core.model.access import Scope, Token
from kovacs_core.model.deletion import Objection
from kovacs_core.model.message import ACCEPTED, MessageKind, MessageState
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.deletions.tasks import DeletionTasks
from kovacs_core.node.rights.messages import MessageService
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import InvalidInputError, LimitError, NotFoundError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.message import MAX_PER_SIDE, check_text
from kovacs_core.store.messages import StoredMessage
from kovacs_core.store.objections import StoredObjection
from kovacs_core.store.store import Store


@dataclass(eq=False, repr=False)
class Objections(Noticing):
    _store: Store
    _messages: MessageService
    _tasks: DeletionTasks

    def all(self, token: Token | None = None) -> list[Objection]:
        """The open ones. They name only the reports that the token may see."""
        return [_shown(each, self._text(each), token) for each in self._store.objections.all()]

    async def accept(self, id_or_start: str, answer: str = "") -> None:
        """The data are deleted whether or not the owner can be told. A repeat changes nothing."""
        usage = (await asyncio.to_thread(self._find, id_or_start)).usage
        queued = await asyncio.to_thread(self._accept, usage, answer)
        await asyncio.to_thread(self._tasks.clear_away, [usage])
        if queued:
            await self._messages.deliver(queued)

    async def overrule(self, id_or_start: str, answer: str, seen: str = "") -> None:
        """The objection ends when the owner's node has taken the answer. `seen` is its text as the user read it."""
        queued = await asyncio.to_thread(self._overrule, id_or_start, answer, seen)
        if queued and (await self._messages.deliver(queued)).state is MessageState.REFUSED:
            raise StateError(
                Text(
                    "The owner's node has refused your answer, so the objection stays open. "
                    "It may have erased or corrected the usage. | Accept the objection, or ask for the data anew."
                )
            )

    def notices(self) -> Iterator[Notice]:
        """Each objection has its own notice only until it is answered, and a plain answer does not end it."""
        if count := self._store.objections.undecided():
            text = Text(
                "Objections that you have neither accepted nor overruled: {count:,}. $ See `kovacs objections list`.",
                count,
            )
            yield Notice(Topic.DELETION, "objections", text, Gravity.ATTENTION)

    def _accept(self, usage: str, answer: str) -> StoredMessage | None:
        if answer := answer.strip():
            check_text(answer, after=ACCEPTED)
        with self._store.transaction():
            objection = self._find(usage)
            if objection.is_accepted:
                return None
            self._store.objections.accept(objection.usage)
            self._store.report_rows.delete(objection.usage)
            self._store.deletion_tasks.drop_result(objection.usage)
            if not self._messages.is_full(objection.usage):
                return self._messages.queue(objection.usage, MessageKind.ANSWER, f"{ACCEPTED}\n{answer}".strip())
            if answer:
                raise LimitError(
                    "You have sent {most} messages about this usage. | Accept the objection without an answer.",
                    MAX_PER_SIDE,
                )
            return None

    def _overrule(self, id_or_start: str, answer: str, seen: str) -> StoredMessage | None:
        if not answer.strip():
            raise InvalidInputError(Text("Overruling an objection needs an answer. | Tell the owner your reason."))
        with self._store.transaction():
            objection = self._find(id_or_start)
            if objection.is_accepted:
                raise StateError(Text("You have accepted that objection, which cannot be undone."))
            if seen and seen != self._text(objection):
                raise StateError(
                    Text("The owner has objected again since you read it, so nothing was overruled. | Read it anew.")
                )
            if objection.is_overruled:
                thread = self._store.messages.of(objection.usage)
                earlier = next(each.message for each in reversed(thread) if each.message.overrules)
                if earlier.reason == answer.replace("\r\n", "\n").strip():
                    return None
            if self._messages.is_full(objection.usage):
                raise LimitError(
                    "You have sent {most} messages about this usage, so the owner cannot be told. "
                    "| You can only accept the objection.",
                    MAX_PER_SIDE,
                )
            queued = self._messages.queue(objection.usage, MessageKind.ANSWER, answer.strip(), overrules=True)
            self._store.objections.overrule(objection.usage, queued.seq)
            return queued

    def _text(self, objection: StoredObjection) -> str:
        """An overruling ends every objection since the last one, so the user must see them all."""
        texts: list[str] = []
        is_answered = False
        for each in self._store.messages.of(objection.usage):
            if each.message.kind is MessageKind.OBJECTION:
                texts, is_answered = [*([] if is_answered else texts), each.message.text], False
            elif each.message.overrules and each.state is not MessageState.REFUSED:
                is_answered = True
        return "\n\n".join(texts) or objection.message.text  # A rectification drops the thread.

    def _find(self, id_or_start: str) -> StoredObjection:
        if objection := self._store.objections.get(usage := self._store.log.get(id_or_start).id):
            return objection
        raise NotFoundError(
            "No objection is open against the usage {id}. $ `kovacs objections list` shows those that are.", usage[:8]
        )


def _shown(stored: StoredObjection, text: str, token: Token | None) -> Objection:
    message = stored.message.shown(stored.owner)
    may_see = token is None or Scope.ADMIN in token.scopes or token.id == stored.report_token
    report, period = (stored.report, stored.period) if may_see else ("", "")
    return Objection(stored.usage, stored.owner, text, message.time, report, period, stored.is_overruled)
