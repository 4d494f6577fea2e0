"""Requests for 1 KiB through the API, with both nodes on one machine.

The pools are warm and their refills are paused, so no time here includes the lock that the owner makes ahead for each
request. Each preset gets 9 requests with the median of 69 rounds. Their floor is the two signatures and two checks in
each round. Another 150 requests draw their rounds at random; their locks are cheap, which only shortens the wait for
the pool. The burst has the default settings, refills included: 16 requests in a row, of which the pool covers 8.
"""

import os
import statistics

from benchmarks._figures import (
    CHEAP_LOCK,
    MEDIAN_ROUNDS,
    Figure,
    bare_bcrypt,
    bare_signatures,
    company,
    seconds,
    stock_up,
    wait_until,
)
from tests.support.faulty_node import program

REQUESTS, RANDOM_REQUESTS, POOL = 9, 150, 8
COSTS = {"lan": 13, "wan": 15, "paper": 16}


def request_times(firm, requests):
    owner, consumer = firm.people
    owner.client.put("datum", os.urandom(1024))
    return [seconds(lambda: consumer.client.request(owner.id, "datum", "A benchmark")) for _ in range(requests)]


def run():
    locks = {}
    for preset, cost in COSTS.items():
        with company("owner", "consumer", settings={"exchange.preset": preset}, start=False) as firm:
            # With RSA the consumer needs a pool too. Keys are made after locks, so wait for one lock more.
            spare = preset == "paper"
            stock_up(firm, {"rounds": MEDIAN_ROUNDS}, owner=REQUESTS + spare, consumer=(REQUESTS + 1) * spare)
            locks[preset] = bare_bcrypt(cost)  # Meanwhile the last key is made.
            floor, took = bare_signatures(MEDIAN_ROUNDS), statistics.median(request_times(firm, REQUESTS))
        yield Figure(f"A request, `{preset}` preset", 1000 * took, "ms")
        yield Figure(f"Its bare signatures, `{preset}` preset", 1000 * floor, "ms")
        yield Figure(f"The request against its signatures, `{preset}` preset", took / floor, "×", at_most=2.5)
        yield Figure(f"A lock, `{preset}` preset", locks[preset], "s")
    with company("owner", "consumer", settings=CHEAP_LOCK, start=False) as firm:
        stock_up(firm, owner=RANDOM_REQUESTS)
        times = request_times(firm, RANDOM_REQUESTS)
    yield Figure("Random rounds, median", 1000 * statistics.median(times), "ms")
    yield Figure(
        "Random rounds, median in bcrypts at cost 13", statistics.median(times) / locks["lan"], "×", at_most=0.25
    )
    yield Figure("Random rounds, 95th percentile", 1000 * statistics.quantiles(times, n=20)[-1], "ms")
    with company("owner", "consumer", settings=CHEAP_LOCK, start=False) as firm:
        stock_up(firm, {"rounds": 1}, owner=REQUESTS)
        yield Figure("A request with a single round", 1000 * statistics.median(request_times(firm, REQUESTS)), "ms")
    with company("owner", "consumer", start=False) as firm:
        for person in firm.people:
            person.start(program(rounds=MEDIAN_ROUNDS))
        wait_until(lambda: all(person.client.status().locks_ready == POOL for person in firm.people))
        times = request_times(firm, 2 * POOL)
    yield Figure("The ninth request of a burst", 1000 * times[POOL], "ms")
    yield Figure("The mean of the ninth to the sixteenth", 1000 * statistics.mean(times[POOL:]), "ms")
