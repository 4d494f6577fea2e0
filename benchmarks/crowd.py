"""Fifty node processes on one `local` ledger, each of which asks five random others.

The lock is cheap, and the deadline 1 s.
"""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks._figures import CHEAP_LOCK, Figure, company, wait_until

NODES, EACH = 50, 5
SETTINGS = CHEAP_LOCK | {"identity.plugins": ["x509"], "exchange.deadline_ms": 1000, "ledger.poll_seconds": 2}


def run():
    rng = random.Random(1)
    with company(*(f"p{number}" for number in range(NODES)), settings=SETTINGS) as firm:
        for person in firm.people:
            person.client.put("datum", person.id.encode())
        pairs = [(p, owner) for p in firm.people for owner in rng.sample([o for o in firm.people if o is not p], EACH)]
        rng.shuffle(pairs)
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(lambda pair: pair[0].client.request(pair[1].id, "datum", "A benchmark"), pairs))

        def usages():
            return [(p, usage) for p in firm.people for usage in p.client.usages() if usage.outcome == "completed"]

        wait_until(lambda: all(usage.ledger_state == "confirmed" for _, usage in usages()))
        entries = Counter((e.consumer_pseudonym, e.owner_pseudonym) for e in firm.people[0].client.ledger_entries())
        logged = {usage.pseudonym: (person.id, usage.counterpart) for person, usage in usages()}
    once = {
        logged.get(c) for (c, o), count in entries.items() if count == 1 and logged.get(c, ())[::-1] == logged.get(o)
    }
    asked = {(consumer.id, owner.id) for consumer, owner in pairs}
    yield Figure("Requests that are in both logs, and on the ledger once", len(once & asked), "", at_least=len(pairs))
    yield Figure("Entries on the ledger", entries.total(), "", at_most=len(pairs))
