"""A request for 1 KiB through the API, with the default profile and a warm pool, beside one bare bcrypt."""

import os
import statistics

from benchmarks._figures import Figure, bare_bcrypt, company, seconds, warm

REQUESTS = 21


def run():
    with company("owner", "consumer") as firm:
        owner, consumer = firm.people
        owner.client.put("datum", os.urandom(1024))
        floors, times = [], []
        for _ in range(REQUESTS):
            warm(firm, 8)
            floors.append(bare_bcrypt(13))
            times.append(seconds(lambda: consumer.client.request(owner.id, "datum", "A benchmark")))
    floor, time = statistics.median(floors), statistics.median(times)
    yield Figure("One bare bcrypt at cost 13", 1000 * floor, "ms")
    yield Figure("Consumer's time, default preset", 1000 * time, "ms")
    yield Figure("Consumer's time, default preset, in bcrypts", time / floor, "×", at_most=1.35)
