"""One request to 20 owners, three times, with the default preset, warm pools and refills paused.

The owners' nodes share this machine's cores with the consumer, as they would not in a company.
"""

import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks._figures import Figure, bare_bcrypt, company, seconds, stock_up

OWNERS, TIMES = 20, 3


def run():
    names = [f"owner{number}" for number in range(OWNERS)]
    with company("consumer", *names, settings={"identity.plugins": ["x509"]}, start=False) as firm:
        stock_up(firm, **dict.fromkeys(names, TIMES))
        consumer, *owners = firm.people
        for owner in owners:
            owner.client.put("datum", os.urandom(1024))
        floors, times, results = [], [], []
        for _ in range(TIMES):
            time.sleep(3)  # For the entries of the round before.
            with ThreadPoolExecutor(os.cpu_count()) as cores:
                floors.append(seconds(lambda: list(cores.map(bare_bcrypt, [13] * OWNERS))))
            asked = consumer.client.request_many([owner.id for owner in owners], "datum", "A benchmark")
            times.append(seconds(lambda a=asked: results.extend(each.result for each in a)))
        broken = sum(usage.outcome != "completed" for usage in consumer.client.usages())
    floor, took = statistics.median(floors), statistics.median(times)
    yield Figure("20 bare bcrypts, spread over the cores", floor, "s")
    yield Figure("A request to 20 owners", took, "s")
    yield Figure("A request to 20 owners, against those bcrypts", took / floor, "×", at_most=1.3)
    yield Figure("Owners who did not deliver", sum(result != "delivered" for result in results), "", at_most=0)
    yield Figure("Exchanges that broke and were tried again", broken, "")
