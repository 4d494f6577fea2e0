"""A sum over 50 owners beside a table from them, and the council's answer for 1,000 seals.

Each owner has a row for every day of a year. After one pair to warm up, a sum and a table are asked for in turn, five
times. Each pair has a month of its own, so every figure is worked out and stored anew. Locks are cheap and made ahead,
and every exchange has the median number of rounds. All 52 nodes share this machine's cores, so the deadline is long.

The 1,000 seals go to the council's running node over loopback, and the time includes the handshake. It has pinned their
owners' keys, opens and checks each seal, and stores the group.
"""

import asyncio
import contextlib
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from decimal import Decimal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks._figures import CHEAP_LOCK, MEDIAN_ROUNDS, Figure, company, seconds, stock_up, wait_until
from kovacs_core.client import Period, Selection
from kovacs_core.node.sums.council_line import CouncilLine
from kovacs_core.proto.release_pb2 import OwnersSeal, SumQuery
from kovacs_core.protocol import release
from kovacs_core.protocol.contribution import Binding, Contribution, Mask, definition_of, total_of
from kovacs_core.protocol.key_history import public_of
from tests.support.agreement import AGREEMENT
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.datasets import connect_sheet
from tests.support.roster import give_roster
from tests.support.sums import follows_record
from tests.support.witnessed import witnessed_company

OWNERS, PAIRS, SEALS = 50, 5, 1000
SIGNED = AGREEMENT.replace("hr@example.org", "analytics@example.org")
SETTINGS = CHEAP_LOCK | {
    "exchange.deadline_ms": 5000,
    "discovery.enabled": False,
    "ledger.poll_seconds": 5,
    "council.checkpoint_seconds": 15,
    "plugins.randomized-delay.max_seconds": 600,
}
SHEET = "day,hours,breaks\n" + "".join(f"{date(2026, 1, 1) + timedelta(day)},7.25,0.5\n" for day in range(365))
PERIOD = Period.parse("2026-01")


@contextlib.contextmanager
def _stopped_company(*owners):
    with contextlib.ExitStack() as stack:
        yield witnessed_company(
            lambda *names, **options: stack.enter_context(company(*names, **options)),
            *("analytics", *owners),
            signed=SIGNED,
            settings=SETTINGS,
            start=False,
        )


def _pair(client, owners, period):
    """The seconds of a sum and of a table. They take turns at going first."""
    got = {}

    def add_up():
        got["sum"] = client.sum("overtime", "Shop", str(period), "A benchmark", purpose="payroll")

    def tabulate():
        wanted = Selection("hours", ("day", "hours"), period.first_day, period.last_day, "payroll")
        got["table"] = client.request_table([each.id for each in owners], wanted, "A benchmark").table

    took = {work: seconds(work) for work in (add_up, tabulate)[:: -1 if period.first_day.month % 2 else 1]}
    assert (got["sum"].counted, got["table"].num_rows) == (OWNERS, OWNERS * period.last_day.day)
    assert float(got["sum"].total) == sum(got["table"]["hours"].to_pylist())
    return took[add_up], took[tabulate]


def _beside_a_table():
    names = [f"owner{number}" for number in range(OWNERS)]
    with _stopped_company(*names) as found:
        analyst, *owners = found.people
        give_roster([analyst, found.council], dict.fromkeys(names, ("Shop", "")))
        stock_up(found.company, {"rounds": MEDIAN_ROUNDS}, **dict.fromkeys(names, 2 * (PAIRS + 1)))
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda owner: connect_sheet(owner, SHEET), owners))
        for owner in owners:
            wait_until(lambda owner=owner: follows_record(owner))
        _, *pairs = (_pair(analyst.client, owners, Period.parse(f"2026-{month + 1}")) for month in range(PAIRS + 1))
    sums, tables = map(statistics.median, zip(*pairs, strict=True))
    yield Figure("A sum over 50 owners", sums, "s")
    yield Figure("A table from them", tables, "s")
    yield Figure("The sum's time over the table's", sums / tables, "times", at_most=1.1)


async def _many_seals(found):
    keys = {f"member{number}@example.org": Ed25519PrivateKey.generate() for number in range(SEALS)}
    async with acting_as(found.council) as council:
        for person, key in keys.items():
            council.pins.told(person, public_of(key))
    found.council.start()
    async with acting_as(found.people[0]) as node:
        await node.start()
        await until(node.record_follower.delegation)
        definition = definition_of(node.profile.statistics["overtime"])
        sealing_key = node.record_follower.delegation().body.sealing_key
        made = {
            person: Contribution.make(
                Decimal("7.5"), Mask.draw(has_rows=True), Binding(person, PERIOD, definition), key, sealing_key
            )
            for person, key in keys.items()
        }
        seals = [OwnersSeal(owner=person, seal=each.seal) for person, each in made.items()]
        query = SumQuery(
            version=release.VERSION, definition=definition, period=str(PERIOD), team="Shop", purpose="payroll"
        )
        query.seals.extend(seals)
        start = time.perf_counter()
        answer = await CouncilLine(found.council.id, node.dialer, node.clock).ask(query)
        took = time.perf_counter() - start
    assert total_of(made.values(), answer.masks) == SEALS * Decimal("7.5"), answer
    return took


def run():
    yield from _beside_a_table()
    with _stopped_company() as found:
        give_roster([found.council], {f"member{number}": ("Shop", "") for number in range(SEALS)})
        yield Figure("The council's answer for 1,000 seals", asyncio.run(_many_seals(found)), "s", at_most=2)
