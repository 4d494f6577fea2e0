"""One request to many owners, in parallel."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from kovacs_core.client.connection import CANCELLERS, NodeDownError
from kovacs_core.client.values import Progress, Stage
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text

T = TypeVar("T")
MAX_OWNERS = 20_000
_AT_ONCE = 32


def ask_all(
    owners: Iterable[str], ask: Callable[[str], Iterator[Any]], take: Callable[[str, Iterator[Any]], T]
) -> Iterator[tuple[str, T | KovacsError]]:
    """Yield each owner with what `take` made of their events, or with their error, as they finish.

    What would fail for everyone is raised instead. Leaving early starts no further request.
    """
    names = list(dict.fromkeys(map(person_id, owners)))
    if len(names) > MAX_OWNERS:
        raise LimitError("A request may go to {most:,} owners. | Split the list.", MAX_OWNERS)
    finished: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    turns, left = threading.Semaphore(_AT_ONCE), threading.Event()
    cancellers = outer if (outer := CANCELLERS.get()) is not None else []

    def one(owner: str, turn: contextlib.ExitStack) -> None:
        def events() -> Iterator[Any]:
            for event in ask(owner):
                if isinstance(event, Progress) and event.stage is Stage.WAITING:
                    turn.close()  # Those who are offline must not hold up the others.
                yield event

        CANCELLERS.set(cancellers)
        with turn:
            try:
                finished.put((owner, take(owner, events())))
            except Exception as error:
                finished.put((owner, error))

    def start_all() -> None:
        for owner in names:
            turn = contextlib.ExitStack()
            turn.enter_context(turns)
            if left.is_set():
                finished.put((owner, NodeDownError(Text("The request was abandoned."))))
                return
            threading.Thread(target=one, args=(owner, turn), daemon=True).start()

    cancellers.append(left.set)
    threading.Thread(target=start_all, daemon=True).start()
    try:
        for _ in names:
            owner, outcome = finished.get()
            if isinstance(outcome, Exception) and not _concerns_one(outcome, owner):
                raise outcome
            yield owner, outcome
    finally:
        for cancel in list(cancellers):
            cancel()


def _concerns_one(error: Exception, owner: str) -> bool:
    if isinstance(error, InvalidInputError):
        return owner in str(error)  # Such as the user's own id in the list.
    return isinstance(error, KovacsError) and not isinstance(error, NodeDownError)
