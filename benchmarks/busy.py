"""A hundred requests by one consumer, four at a time, with the default preset, on cores that others keep busy.

The nodes and the busy loops have the same priority. The owner's pool starts with 8 locks, so most are made on demand.
"""

import contextlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks._figures import Figure, company
from kovacs_core.client import KovacsError

REQUESTS = 100


def run():
    with company("owner", "consumer") as firm, contextlib.ExitStack() as stack:
        owner, consumer = firm.people
        owner.client.put("datum", os.urandom(1024))
        for _ in range(os.cpu_count()):
            loop = "import time\nend = time.time() + 1800\nwhile time.time() < end: pass"
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", loop])).kill)

        def succeeds(_):
            with contextlib.suppress(KovacsError):
                return bool(consumer.client.request(owner.id, "datum", "A benchmark"))
            return False

        with ThreadPoolExecutor(4) as pool:
            succeeded = sum(pool.map(succeeds, range(REQUESTS)))
        broken = sum(usage.outcome != "completed" for usage in owner.client.usages())
        yield Figure("Honest requests that succeed on busy cores", 100 * succeeded / REQUESTS, "%", at_least=99)
        yield Figure("Exchanges that broke and were tried again", broken, "")
        yield Figure(
            "Attempts spent, of the 10 that lock out", sum(b.used for b in owner.client.budgets()), "", at_most=9
        )
