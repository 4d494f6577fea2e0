"""31 requests with the default preset and a warm pool, with and without decoys, in turn.

Every exchange has the median of 69 rounds. All five nodes share this machine's cores.
"""

import os
import statistics

from benchmarks._figures import MEDIAN_ROUNDS, Figure, company, seconds, stock_up

REQUESTS = 31
CHATTER = {
    "chatter.plugins": ["randomized-delay", "fake-chatter"],
    "plugins.fake-chatter.megabytes_per_hour": 1000,
    "plugins.fake-chatter.answers_per_peer_and_hour": 1000,
}


def run():
    with company(settings=CHATTER, start=False) as firm:
        owner = firm.hire("owner@example.org")
        loud = firm.hire("loud@example.org")
        quiet = firm.hire("quiet@example.org", {"chatter.plugins": ["randomized-delay"]})
        bystanders = [firm.hire(f"bystander{number}@example.org") for number in range(2)]
        firm.introduce([owner, loud, *bystanders])
        firm.introduce([owner, quiet])
        stock_up(firm, {"rounds": MEDIAN_ROUNDS}, owner=2 * REQUESTS)
        owner.client.put("datum", os.urandom(1024))
        times = {loud: [], quiet: []}
        for _ in range(REQUESTS):
            for consumer, taken in times.items():
                taken.append(seconds(lambda c=consumer: c.client.request(owner.id, "datum", "A benchmark")))
    with_chatter, without = (statistics.median(taken) for taken in times.values())
    yield Figure("A request without decoys", 1000 * without, "ms")
    yield Figure("A request in a burst of decoys", 1000 * with_chatter, "ms")
    yield Figure("A request with chatter, against one without", with_chatter / without, "×", at_most=1.15)
