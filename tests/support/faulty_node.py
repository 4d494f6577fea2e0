"""`kovacs`, with faults put in. The first argument is a JSON object that names them; the rest is the command."""

import functools
import inspect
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

    setattr(owner, name, functools.wraps(original)(awaited if inspect.iscoroutinefunction(original) else plain))


def signal_at(number, target, when, call=1):
    calls = 0

    def count(_=None, result=None):
        nonlocal calls
        calls += 1
        if calls == call:
            os.kill(os.getpid(), number)
        return result

    around(target, **{when: count})


def main(
    kill=None,
    pause=None,
    rounds=None,
    seeds=None,
    wrong_key=False,
    slow_receipts=0,
    false_entry=False,
    drag_on=False,
    refuse_amendments=False,
):
    if drag_on:

        def early_seed(arguments, _):
            """The seed goes in the first round, and slow rounds follow without end."""
            time.sleep(0.2)
            arguments[0]._rounds, arguments[0].outcome = 10_000, "aborted"

        around("kovacs_core.protocol.owner:OwnerExchange.take_receipt", after=early_seed)
    if refuse_amendments:

        def refuse():
            with open(refuse_amendments, "a") as file:
                print("asked", file=file)
            raise pkgutil.resolve_name("kovacs_core.protocol.stops:violation")("nothing at all")

        around("kovacs_core.node.amendments:Amendments.agree", before=refuse)
    if false_entry:
        entry = pkgutil.resolve_name("kovacs_core.protocol.entry")
        seal = entry.seal
        entry.seal = lambda *a: seal(*a[:3], replace(a[3], purpose=replace(a[3].purpose, justification="Spying")))
    if slow_receipts:
        around("kovacs_core.protocol.consumer:ConsumerExchange.take_round", before=lambda: time.sleep(slow_receipts))
    if rounds:
        around("kovacs_core.protocol.terms:Terms.draw_rounds", after=lambda *_: rounds)
    if wrong_key:
        around("kovacs_core.node.pools:Pools.lock", after=lambda _, lock: replace(lock, seed=bytes(32)))
    if seeds:

        def note(arguments, frame):
            """Write down each seed that leaves, as the consumer sees it, apart from the node's own books."""
            if arguments[0]._lock.seed in frame.round.body:
                keys = arguments[0]._keys.pseudonym_keys
                with open(seeds, "a") as file:
                    print(arguments[0]._session.suite.pseudonym(keys).hex(), file=file)
            return frame

        around("kovacs_core.protocol.owner:OwnerExchange.next_round", after=note)
    if kill:
        signal_at(signal.SIGKILL, *kill)
    if pause:
        signal_at(signal.SIGSTOP, *pause)
    pkgutil.resolve_name("kovacs_core.cli.main:main")()


if __name__ == "__main__":
    main(**json.loads(sys.argv.pop(1)))
