"""What can go wrong in one step. Each entry patches the real code, or fills a real disk, for that long."""

import contextlib
from dataclasses import replace
from unittest import mock

from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.consumer_recorder import ConsumerRecorder
from kovacs_core.node.exchange.late_receipts import LateReceipts
from kovacs_core.node.exchange.owner_recorder import OwnerRecorder
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol import entry
from kovacs_core.protocol.handshake import ConsumerHandshake, DistrustError
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.parcel import Packer
from kovacs_core.protocol.stops import StopError


class CrashError(Exception):
    """Nothing is written after it, and the node is then stopped. Since commits are atomic, that is a crash."""


def _wrapped(owner, name, wrapper):
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *arguments, **keywords: wrapper(original, *arguments, **keywords))


def _stop(*_):
    raise StopError(Reason.POLICY, "No.")


def _crash(*_, **__):
    raise CrashError


async def _wrong_seed(lock, pools, **keywords):
    return replace(await lock(pools, **keywords), seed=bytes(32))


def _without_key(close_with_key, exchange):
    return Frame(close=close_with_key(exchange).close)


def _spying(seal, *arguments):
    *keys, content = arguments
    return seal(*keys, replace(content, purpose=replace(content.purpose, justification="Spying")))


def _claim_completed(finish, recorder, usage, ending, *more):
    return finish(recorder, usage, replace(ending, outcome=Outcome.COMPLETED), *more)


def _lose_the_seeds_receipt(take_receipt, exchange, *arguments):
    return _stop() if exchange.outcome is Outcome.UNACKNOWLEDGED else take_receipt(exchange, *arguments)


async def _forget_receipt(receipts, usage):
    receipts._store.deliveries.owe_receipt(usage, False)


WRONG_SEED = "owner sends the right key after a wrong seed"
PATCHES = {
    "none": list,
    "refusal": lambda: [_wrapped(OwnerRecorder, "admit", _stop)],
    "break before the seed": lambda: [_wrapped(OwnerExchange, "take_receipt", _stop)],
    "owner crashes after the seed": lambda: [_wrapped(OwnerRecorder, "finish", _crash)],
    "consumer crashes before it stores the rounds": lambda: [mock.patch.object(Consumer, "_save_rounds", _crash_later)],
    "consumer crashes before it opens the data": lambda: [_wrapped(ConsumerRecorder, "open", _crash)],
    "consumer withholds the receipt": lambda: [
        _wrapped(OwnerExchange, "take_receipt", _lose_the_seeds_receipt),
        mock.patch.object(LateReceipts, "send", _forget_receipt),
    ],
    "owner sends a wrong key": lambda: [
        _wrapped(Pools, "lock", _wrong_seed),
        _wrapped(OwnerExchange, "close_with_key", _without_key),
    ],
    WRONG_SEED: lambda: [_wrapped(Pools, "lock", _wrong_seed)],
    "owner sends garbage": lambda: [_wrapped(Packer, "__init__", lambda init, p, _, *more: init(p, b"other", *more))],
    "owner publishes a false entry": lambda: [_wrapped(entry, "seal", _spying)],
    "owner invents a delivery": lambda: [
        _wrapped(OwnerExchange, "chunks", _stop),
        _wrapped(OwnerRecorder, "finish", _claim_completed),
    ],
}
WRONG_KEY = ("owner sends a wrong key", "owner sends garbage")
FALSE_ENTRY = ("owner publishes a false entry", "owner invents a delivery")


async def _crash_later(*_):
    raise CrashError


@contextlib.contextmanager
def struck_by(fault):
    with contextlib.ExitStack() as stack:
        for patch in PATCHES[fault]():
            stack.enter_context(patch)
        yield


def _hang_up(*_):
    raise ChannelClosedError("Gone.")


def _distrust(*_):
    raise DistrustError([])


def _bug(*_):
    raise ZeroDivisionError


async def _lose_the_answer(send, link, frame):
    is_answer = frame.WhichOneof("kind") in ("done", "message_answer", "rights_answer", "owners_periods")
    return _hang_up() if is_answer else await send(link, frame)


@contextlib.contextmanager
def _full_disk(side, owner=None, name=None):
    """From now on, or from the first call of a method."""
    ballast = []

    def fill_first(method, *arguments):
        ballast[:] = ballast or [side.fill_disk()]
        return method(*arguments)

    with _wrapped(owner, name, fill_first) if owner else contextlib.nullcontext(fill_first(int)):
        yield
    for file in ballast:
        file.unlink()


TROUBLES = {
    "recipient is offline": lambda sender, recipient: contextlib.nullcontext(recipient.stop()),
    "someone else has the address": lambda *_: _wrapped(ConsumerHandshake, "answer", _distrust),
    "owner drops out": lambda *_: _wrapped(OwnerExchange, "chunks", _hang_up),
    "answer is lost": lambda *_: _wrapped(Link, "send", _lose_the_answer),
    "unexpected error": lambda *_: _wrapped(Dialer, "connect", _bug),
    "sender's disk is full": lambda sender, recipient: _full_disk(sender),
    "recipient's disk is full": lambda sender, recipient: _full_disk(recipient),
    "disk fills during the rounds": lambda sender, recipient: _full_disk(sender, Consumer, "_save"),
    "disk fills before the data are opened": lambda sender, recipient: _full_disk(sender, ConsumerRecorder, "open"),
    "disk fills before the copy": lambda sender, recipient: _full_disk(recipient, OwnerRecorder, "keep_copy"),
}
"""These all pass, so none may end a wait."""


@contextlib.contextmanager
def in_trouble(world, trouble, sender, recipient=None):
    sides = world.sides[sender], world.sides[recipient or next(each for each in world.sides if each != sender)]
    with TROUBLES[trouble](*sides) if trouble != "none" else contextlib.nullcontext():
        yield
        world.rest()
