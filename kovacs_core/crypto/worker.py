"""A low-priority process that makes slow keys: one line in, one line out, until its input ends.

A thread would not do: at low priority it could be starved while it holds the interpreter's lock, and stall the rounds.
"""

import contextlib
import os
import sys

from kovacs_core.common.operating_system import system
from kovacs_core.crypto.timelock import new_lock


def make(job: str) -> tuple[bytes, ...]:
    """A job is `lock COST`, or `key SUITE`."""
    what, parameter = job.split()
    if what == "lock":
        lock = new_lock(int(parameter))
        return lock.salt, lock.seed, lock.key
    from kovacs_core.crypto.suites import SUITES

    return (SUITES[parameter].generate(),)


if __name__ == "__main__":
    system.lower_priority(lowest=True)
    with contextlib.suppress(BrokenPipeError, KeyboardInterrupt):
        for line in sys.stdin:
            os.write(1, " ".join(part.hex() for part in make(line)).encode() + b"\n")
