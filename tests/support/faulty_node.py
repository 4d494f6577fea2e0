"""`kovacs`, with faults put in. The first argument is a JSON object that names them; the rest is the command."""

import asyncio
import functools
import inspect
import itertools
import json
import os
import pkgutil
import signal
import sys
import time
from dataclasses import replace


def program(**faults):
    """For `Person.start`."""
    return (sys.executable, "-P", __file__, json.dumps(faults))


def around(target, before=None, after=None):
    owner_name, _, name = target.rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    original = getattr(owner, name)

    def finish(arguments, result):
        return after(arguments, result) if after else result

    def plain(*arguments, **keywords):
        before and before()
        return finish(arguments, original(*arguments, **keywords))

    async def awaited(*arguments, **keywords):
        before and before()
        return finish(arguments, await original(*arguments, **keywords))

    wrapped = functools.wraps(original)(awaited if inspect.iscoroutinefunction(original) else plain)
    modules = [module for known, module in sys.modules.items() if known.startswith("kovacs_")]
    for holder in (owner, *(module for module in modules if vars(module).get(name) is original)):
        setattr(holder, name, wrapped)


def signal_at(number, target, when, call=1):
    calls = 0

    def count(_=None, result=None):
        nonlocal calls
        calls += 1
        if calls == call:
            os.kill(os.getpid(), number)
        return result

    around(target, **{when: count})


def rounds(count):
    around("kovacs_core.protocol.terms:Terms.draw_rounds", after=lambda *_: count)


def wrong_rows(text):
    around("kovacs_core.rows.cache:Rows.select", after=lambda *_: text.encode())


def rights_pause(seconds):
    pkgutil.resolve_name("kovacs_core.node.peers.scheduler").FIRST_PAUSE_SECONDS = seconds


def data_step(seconds):
    pkgutil.resolve_name("kovacs_core.node.exchange.owner")._DATA_STEP_SECONDS = seconds


def seeds(path):
    """Write down each seed that leaves, as the consumer sees it, apart from the node's own records."""

    def note(arguments, frame):
        exchange = arguments[0]
        if exchange._lock.seed in frame.round.body:
            with open(path, "a") as file:
                pseudonym = exchange._session.suite.pseudonym(exchange._keys.pseudonym_keys)
                print(pseudonym.hex(), exchange.purpose.justification, file=file)
        return frame

    around("kovacs_core.protocol.owner:OwnerExchange.next_round", after=note)


def note_return(where):
    """Create a file once a function has returned, so that a test can wait for that."""
    target, path = where
    around(target, after=lambda _, result: open(path, "a").close() or result)


def count_returns(paths):
    """Add a byte to a function's file each time that it returns."""

    def count(path, _, result):
        with open(path, "a") as file:
            file.write(".")
        return result

    for target, path in paths.items():
        around(target, after=functools.partial(count, path))


def kill(where):
    signal_at(9, *where)  # SIGKILL. On Windows, any number kills.


def pause(where):
    signal_at(signal.SIGSTOP, *where)


def save_seconds(seconds):
    pkgutil.resolve_name("kovacs_core.node.exchange.consumer").SAVE_SECONDS = seconds


def slow_receipts(seconds):
    around("kovacs_core.protocol.consumer:ConsumerExchange.take_round", before=lambda: time.sleep(seconds))


def clock(path):
    """The wall clock is ahead by as many seconds as the file says."""
    real, offset = time.time, [0.0, 0.0]

    def shifted():
        if time.monotonic() > offset[1]:
            with open(path) as file:
                offset[:] = float(file.read() or offset[0]), time.monotonic() + 0.05
        return real() + offset[0]

    time.time = shifted


def wait_at(where):
    """A function that runs in a worker thread does not begin until a file exists."""
    target, path = where

    def wait():
        while not os.access(path, os.F_OK):
            time.sleep(0.02)

    around(target, before=wait)


def unlock_waits_for(path):
    wait_at(("kovacs_core.crypto.timelock.unlock", path))


def paused_refills(_):
    """The pools fill once, and never after the first draw."""
    around(
        "kovacs_core.node.exchange.pools:Pools._wanted",
        after=lambda arguments, job: None if arguments[0]._quiet_from else job,
    )


def close_key(key):
    """The close carries this key, in hex."""

    def swap(_, frame):
        frame.lock_key = bytes.fromhex(key)
        return frame

    around("kovacs_core.protocol.owner:OwnerExchange.close_with_key", after=swap)


def close_step(seconds):
    pkgutil.resolve_name("kovacs_core.node.exchange.owner")._CLOSE_STEP_SECONDS = seconds


def keep_alive_ms(milliseconds):
    pkgutil.resolve_name("kovacs_core.api.server").KEEP_ALIVE_MS = milliseconds


def wrong_key(_):
    """Neither the seed nor the close's key opens the data."""
    wrong_seed(True)
    close_key("00" * 60)


def wrong_seed(_):
    around("kovacs_core.node.exchange.pools:Pools.lock", after=lambda _, lock: replace(lock, seed=bytes(32)))


def garbage(_):
    """The key is right, and the ciphertext is not under it."""
    pkgutil.resolve_name("kovacs_core.protocol.parcel")._nonce = lambda *_: b"another nonce"


def stop_at(where):
    """The owner stops at this call of one of its steps."""
    (step, call), calls, stops = where, itertools.count(1), pkgutil.resolve_name("kovacs_core.protocol.stops")

    def stop():
        if next(calls) == call:
            raise stops.StopError(stops.Reason.POLICY, "No.")

    around(f"kovacs_core.protocol.owner:OwnerExchange.{step}", before=stop)


def ignore(target):
    """A method does nothing."""
    owner, _, name = target.rpartition(".")
    setattr(pkgutil.resolve_name(owner), name, lambda *_: None)


def skip(target):
    """An async method does nothing."""
    owner, _, name = target.rpartition(".")
    assert hasattr(pkgutil.resolve_name(owner), name), target
    setattr(pkgutil.resolve_name(owner), name, lambda *_: asyncio.sleep(0))


def claim_completed(where):
    """The exchange stops at this step, and its entry says completed all the same."""
    recorder = pkgutil.resolve_name("kovacs_core.node.exchange.owner_recorder:OwnerRecorder")
    finish = recorder.finish

    stop_at((where, 1))
    recorder.finish = lambda s, u, ending, *more: finish(s, u, replace(ending, outcome="completed"), *more)


def false_entry(_):
    entry = pkgutil.resolve_name("kovacs_core.protocol.entry")
    seal = entry.seal
    entry.seal = lambda *a: seal(*a[:3], replace(a[3], purpose=replace(a[3].purpose, justification="Spying")))


def drag_on(_):
    """After the seed, slow rounds follow without end."""

    def go_on(arguments, _):
        time.sleep(0.2)
        exchange = arguments[0]
        exchange._rounds, exchange.outcome, exchange._machine.state = 10_000, "aborted", type(exchange.state).ROUND_DUE

    around("kovacs_core.protocol.owner:OwnerExchange.take_receipt", after=go_on)


def refuse_amendments(path):
    """Each amendment is appended to the file, in hex, and refused."""

    def refuse(self, peer, amendment, *_):
        with open(path, "a") as file:
            print(amendment.SerializeToString().hex(), file=file)
        raise pkgutil.resolve_name("kovacs_core.protocol.stops:ViolationError")("nothing at all")

    pkgutil.resolve_name("kovacs_core.node.rights.amendments:Amendments").agree = refuse


if __name__ == "__main__":
    for fault, argument in json.loads(sys.argv.pop(1)).items():
        globals()[fault](argument)
    pkgutil.resolve_name("kovacs_core.cli.main:main")()
