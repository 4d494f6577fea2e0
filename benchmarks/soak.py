"""Ten thousand exchanges between two nodes, four at a time, with a cheap lock and θ = 0.5.

Growth is counted from the 2,500th, by which the store's cache is full. Before that, 200 exchanges with the default θ
show what a usage takes in each store.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks._figures import CHEAP_LOCK, Figure, company, wait_until

SETTINGS = CHEAP_LOCK | {"exchange.deadline_ms": 5000}


def exchange(firm, count):
    owner, consumer = firm.people
    owner.client.put("datum", bytes(1024))
    with ThreadPoolExecutor(4) as pool:
        for _ in pool.map(lambda _: consumer.client.request(owner.id, "datum", "The quarterly report"), range(count)):
            pass
    wait_until(lambda: not owner.client.status().ledger.backlog)
    time.sleep(3)
    return [
        (p.memory_info().rss / 1e6, p.num_fds()) for p in (psutil.Process(each.process.pid) for each in firm.people)
    ]


def run():
    with company("owner", "consumer", settings=SETTINGS, start=False) as firm:
        empty = [(person.home / "store.db").stat().st_size for person in firm.people]
        firm.start()
        exchange(firm, 200)
        for person, size in zip(firm.people, empty, strict=True):
            person.stop()
            grown = (person.home / "store.db").stat().st_size - size
            yield Figure(f"A usage in the {person.home.name}'s store", grown / 200 / 1000, "kB")
    with company("owner", "consumer", settings=SETTINGS | {"exchange.theta": 0.5}) as firm:
        for person, early, late in zip(firm.people, exchange(firm, 2500), exchange(firm, 7500), strict=True):
            yield Figure(f"The {person.home.name}'s memory after 10,000 exchanges", late[0], "MB")
            yield Figure(f"Growth of the {person.home.name}'s memory", late[0] - early[0], "MB", at_most=5)
            yield Figure(f"Growth of the {person.home.name}'s open files", late[1] - early[1], "", at_most=2)
