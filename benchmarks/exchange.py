"""Requests for 1 KiB through the API, over loopback, with warm pools: 41 with the default preset and 5 with `paper`.

Each is timed in turn with one bare bcrypt. The owner's time runs from the consumer's dialling to its holding the
close, so it includes the consumer's share of the rounds. Its floor is the two signatures and two checks in each
round. Every exchange is given the median of 69 rounds, since the median of so few draws would be off by a fifth.
"""

import os
import statistics
import time

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks._figures import MEDIAN_ROUNDS, Figure, bare_bcrypt, company, median_seconds, stock_up
from kovacs_core.client import Progress


def measure(preset, cost, requests):
    """The median seconds of a bare bcrypt, of a whole request, and of its exchange."""
    with company("owner", "consumer", settings={"exchange.preset": preset}, start=False) as firm:
        # With RSA the consumer needs a pool too. Keys are made after locks, so wait for one lock more.
        stock_up(firm, {"rounds": MEDIAN_ROUNDS}, owner=requests + 1, consumer=(requests + 1) * (preset == "paper"))
        owner, consumer = firm.people
        owner.client.put("datum", os.urandom(1024))
        rows = []
        for _ in range(requests):
            floor, stages, start = bare_bcrypt(cost), {}, time.perf_counter()
            for event in consumer.client.stream(owner.id, "datum", "A benchmark"):
                if isinstance(event, Progress):
                    stages[event.stage] = time.perf_counter()
            rows.append((floor, time.perf_counter() - start, stages["unlocking"] - stages["connecting"]))
    return map(statistics.median, zip(*rows, strict=True))


def run():
    floor, whole, exchange = measure("lan", 13, 41)
    key = Ed25519PrivateKey.generate()
    public = key.public_key()
    signing = median_seconds(lambda: public.verify(key.sign(bytes(150)), bytes(150)), 2000)
    yield Figure("One bare bcrypt at cost 13", 1000 * floor, "ms")
    yield Figure("Consumer's time, default preset", 1000 * whole, "ms")
    yield Figure("Consumer's time, default preset, in bcrypts", whole / floor, "×", at_most=1.25)
    yield Figure("Bare signatures of a median exchange", 1000 * 2 * MEDIAN_ROUNDS * signing, "ms")
    yield Figure("Owner's time, default preset", 1000 * exchange, "ms", at_most=150)
    floor, whole, exchange = measure("paper", 16, 5)
    yield Figure("One bare bcrypt at cost 16", floor, "s")
    yield Figure("Consumer's time, `paper` preset", whole, "s")
    yield Figure("Consumer's time, `paper` preset, in bcrypts", whole / floor, "×", at_most=1.5)
    yield Figure("Owner's time, `paper` preset", 1000 * exchange, "ms")
