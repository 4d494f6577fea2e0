"""One request to many owners, in parallel."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, takewhile
from typing import Any, TypeVar

from kovacs_core.client.connection import CANCELLERS, Connection, NodeDownError
from kovacs_core.client.values import Datum, Progress
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.messages import field_of, value_of

T = TypeVar("T")
Take = Callable[[str, Iterator[Any]], T]
_AT_ONCE = 32
_EVENTS: dict[str, Any] = {"progress": Progress, "usage": Usage, "datum": Datum, "chunk": bytes}


def events_of(responses: Iterable[pb.RequestDataResponse]) -> Generator[Any, None, None]:
    for response in responses:
        if (event := response.WhichOneof("event")) in _EVENTS:
            yield value_of(_EVENTS[event], getattr(response, event))


def ask_all(
    connection: Connection,
    owners: Iterable[str],
    request: pb.RequestDataRequest,
    take: Take[T],
    on_waiting: Callable[[str, str], None] = lambda owner, why: None,
) -> Iterator[tuple[str, T | KovacsError]]:
    """Yield each owner with what `take` made of their events, or with their error, as they finish.

    What would fail for everyone is raised instead. Leaving early starts no further request, unless it waits.
    """
    names = list(dict.fromkeys(map(person_id, owners)))
    if len(names) > MAX_OWNERS:
        raise LimitError("A request may go to {most:,} owners. | Split the list.", MAX_OWNERS)
    if request.wait and len(names) > 1:
        outcomes = _in_one_stream(connection, names, request, take, on_waiting)
    else:
        outcomes = _in_threads(connection, names, request, take)
    with closing(outcomes):
        for owner, outcome in outcomes:
            if isinstance(outcome, Exception) and not _concerns_one(outcome, bool(request.idempotency_key)):
                raise outcome
            yield owner, outcome


def _in_one_stream(
    connection: Connection,
    owners: list[str],
    request: pb.RequestDataRequest,
    take: Take[T],
    on_waiting: Callable[[str, str], None],
) -> Generator[tuple[str, Any], None, None]:
    """The node does the waiting, so an absent owner costs no thread here."""
    asked = pb.WaitForOwnersRequest(owners=owners, purpose=request.purpose, idempotency_key=request.idempotency_key)

    def parts(first: pb.WaitForOwnersResponse) -> Iterator[pb.RequestDataResponse]:
        for response in takewhile(lambda each: not each.delivered, chain([first], responses)):
            if response.HasField("failure"):
                raise connection.error_of(response.failure)
            yield response.data

    left = len(owners)
    outcome: T | KovacsError | None = None
    with closing(connection.stream(connection.stub.WaitForOwners, asked)) as responses:
        for first in responses:
            if first.data.HasField("progress"):
                on_waiting(first.owner, field_of(first.data.progress, "detail"))
                continue
            events = events_of(parts(first))
            try:
                outcome = take(first.owner, events)
            except KovacsError as error:
                outcome = error
            deque(events, maxlen=0)  # Whatever `take` has left.
            yield first.owner, outcome
            left -= 1
    if left and isinstance(outcome, KovacsError):  # That error has ended the whole stream.
        raise outcome


def _in_threads(
    connection: Connection, owners: list[str], request: pb.RequestDataRequest, take: Take[T]
) -> Generator[tuple[str, Any], None, None]:
    finished: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    unasked, left = iter(owners), threading.Event()
    cancellers = outer if (outer := CANCELLERS.get()) is not None else []

    def work() -> None:
        CANCELLERS.set(cancellers)
        for owner in unasked:
            own = pb.RequestDataRequest()
            own.CopyFrom(request)
            own.owner = owner
            try:
                if left.is_set():
                    raise NodeDownError(Text("The request was abandoned."))
                finished.put((owner, take(owner, events_of(connection.stream(connection.stub.RequestData, own)))))
            except Exception as error:
                finished.put((owner, error))

    cancellers.append(left.set)
    for _ in owners[:_AT_ONCE]:
        threading.Thread(target=work, daemon=True).start()
    try:
        for _ in owners:
            yield _next_of(finished)
    finally:
        for cancel in list(cancellers):
            cancel()


def _next_of(items: queue.SimpleQueue[T]) -> T:
    """In short waits: Python acts on a Ctrl-C that another thread has received only when the main thread wakes."""
    while True:
        with suppress(queue.Empty):
            return items.get(timeout=0.2)


def _concerns_one(error: Exception, has_key: bool) -> bool:
    if code_of(error) == "ended":  # An owner's refusal has its reason as the first code, so this is our own node's.
        return has_key  # Others may have delivered under that key before the end.
    if isinstance(error, InvalidInputError):
        return code_of(error) == "own-id"
    return isinstance(error, KovacsError) and not isinstance(error, NodeDownError)
