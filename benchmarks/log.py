"""Reading the log through the API with the Python client, and the dashboard's pages over HTTP.

The rows are made up and written straight into the store: 200 consumers, 20 tools and 50 data, all in the last 30 days.
A page counts with its slowest of five loads, the first one included.
"""

import contextlib
import http.cookiejar
import json
import random
import re
import subprocess
import time
import urllib.request

from benchmarks._figures import Figure, company, median_seconds, seconds
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from kovacs_core.system.launch import KOVACS
from tests.support.pair import Pair

PAGES = (
    "",
    "log",
    "log?q=nowhere",
    "log?q=name+week+99999",
    "log?person=c7@example.org",
    "log?tool=TOOL+3",
    "log?tool=none",
    "log?datum=none",
    "log?outcome=refused",
)
PAGES += ("log?until=2020-01-01", "usage/{}", "usage/{}/erase", "data", "rules", "rules?effect=deny", "people", "node")


@contextlib.contextmanager
def node_with(count):
    rng, now, ids = random.Random(1), time.time(), []
    with company("owner", settings={"exchange.pool_size": 0}, start=False) as firm:
        (owner,) = firm.people
        with contextlib.closing(Store.open(Home(owner.home))) as store, store.transaction():
            for number in range(count):
                ids.append(rng.randbytes(8).hex())
                who, tool, datum = (
                    f"c{rng.randrange(200)}@example.org",
                    f"tool {rng.randrange(20)}",
                    f"d{rng.randrange(50)}.csv",
                )
                why, when = (
                    f"The workload report for week {number}, as agreed with the works council",
                    now - 29 * 86_400 * (1 - number / count),
                )
                store.database.run(
                    """INSERT INTO usages (id, role, counterpart, counterpart_name, scheme, data, justification, tool,
                        kind, outcome, time_ms, pseudonym, ledger_state, block, folded)
                    VALUES (?, 'owner', ?, 'A Name', 'idp', ?, ?, ?, 'query', 'completed', ?, ?, 'confirmed', ?, ?)""",
                    *(ids[-1], who, json.dumps([datum]), why, tool, int(when * 1000), rng.randbytes(32), number),
                    f"{who}\na name\n{datum}\n{tool}\n{why}".casefold(),
                )
            shown = rng.choice(ids)  # Its page needs a record, too.
            transcript = Pair().offer().finish().owner.transcript.SerializeToString()
            sql = "INSERT INTO records (usage, request_hash, transcript) VALUES (?, x'', ?)"
            store.database.run(sql, shown, transcript)
        owner.start()
        yield owner, lambda: rng.choice(ids), shown


def slowest_page(owner, usage):
    command = [*KOVACS, "dashboard", "--no-browser", "--home", owner.home]
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as dashboard:
        try:
            link = dashboard.stdout.readline().strip()
            base = link.partition("/enter")[0] + re.search(r'href="(.*?)"', browser.open(link).read().decode())[1]
            return max(
                (seconds(lambda p=page: browser.open(base + p.format(usage)).read()), page) for page in PAGES * 5
            )
        finally:
            dashboard.terminate()


def run():
    with node_with(2000) as (owner, any_id, _):
        few = median_seconds(lambda: owner.client.usage(any_id()), 501)
        everything = median_seconds(lambda: list(owner.client.usages()), 21)
    with node_with(200_000) as (owner, any_id, _):
        many = median_seconds(lambda: owner.client.usage(any_id()), 501)
    yield Figure("One usage out of 2,000", 1000 * few, "ms", at_most=5)
    yield Figure("One usage out of 200,000", 1000 * many, "ms")
    yield Figure("One usage out of 200,000, against one out of 2,000", many / few, "×", at_most=2)
    yield Figure("All 2,000 usages", 1000 * everything, "ms", at_most=100)
    with node_with(100_000) as (owner, _, shown):
        took, page = slowest_page(owner, shown)
    print(f"The slowest page is /{page}.")
    yield Figure("The dashboard's slowest page with 100,000 usages", 1000 * took, "ms", at_most=300)
