"""How soon an owner's rows leave a large report, and what that costs.

Three owners really answer a report. The others are made up: each has 200 rows of four columns in a real part, and a
copy of a real usage with its transcript and entry. The report grows to 2,500, 5,000 and 10,000 owners. At each size the
consumer's node starts afresh, and one of the real owners asks it to erase her usage.

The file's time runs from her call until a new file is in its place. The receipt's time also has the second table and
the scrub of the whole store. Processor time and peak memory are those of the consumer's node. The memory includes
writing the grown report after the start.
"""

import contextlib
import functools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

import duckdb

from benchmarks._figures import CHEAP_LOCK, MEDIAN_ROUNDS, Figure, company, processor_seconds, seconds, wait_until
from kovacs_core.common.operating_system import system
from kovacs_core.node.reports.parts import Parts
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.datasets import connect_sheet
from tests.support.faulty_node import program
from tests.support.harness import confirmed
from tests.support.many_owners import add_owners
from tests.support.reports import add_report

SIZES, ROWS_EACH = (2500, 5000, 10_000), 200
SETTINGS = CHEAP_LOCK | {
    "exchange.deadline_ms": 5000,
    "discovery.enabled": False,
    "plugins.randomized-delay.max_seconds": 0,
    "datasets.hours.title": "Working hours",
    "datasets.hours.columns": {"day": "date", "hours": "number", "breaks": "number", "project": "text"},
    "datasets.hours.time": "day",
    "datasets.hours.audience": ["analyst@example.org"],
}
DAYS = [str(date(2026, 1, 1) + timedelta(day)) for day in range(ROWS_EACH)]


@functools.cache
def _rows(seed):
    draw = random.Random(seed).random
    lines = (f"{day},{4 + int(draw() * 600) / 100},{int(draw() * 7) / 4},Project {int(draw() * 500)}\n" for day in DAYS)
    return "day,hours,breaks,project\n" + "".join(lines)


def _grow(analyst, model, numbers):
    home = Home(analyst.home)
    with contextlib.closing(Store.open(home)) as store, mock.patch.object(system, "sync"):  # It only saves time.
        made_up = ((f"owner{number}@example.org", _rows(number % 1000).encode()) for number in numbers)
        add_owners(store, Parts(home.report_parts), model, made_up)


def _peak_mib(pid):
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def _erase(analyst, owner, path, owners):
    """The seconds to the new file and to the receipt, the node's processor seconds, and its peak memory."""
    (usage,), pid, old = owner.client.usages(), analyst.process.pid, path.stat().st_ino
    with ThreadPoolExecutor() as pool:
        worked, start = processor_seconds(pid), time.perf_counter()
        receipt = pool.submit(seconds, lambda: _until_erased(owner, usage))
        while path.stat().st_ino == old and not receipt.done():
            time.sleep(0.01)
        took = time.perf_counter() - start, receipt.result(), processor_seconds(pid) - worked, _peak_mib(pid)
    sql = f"SELECT count(*), count(DISTINCT owner), count_if(owner = ?) FROM '{path}'"
    assert duckdb.execute(sql, [owner.id]).fetchone() == ((owners - 1) * ROWS_EACH, owners - 1, 0)
    return took


def _until_erased(owner, usage):
    owner.client.erase(usage.id)
    wait_until(lambda: not list(owner.client.usages()))


def _at_each_size(file_format):
    with company("analyst", "first", "second", "third", settings=SETTINGS, start=False) as firm:
        analyst, *owners = firm.people
        for owner in owners:
            owner.start(program(rounds=MEDIAN_ROUNDS))
            connect_sheet(owner, _rows(owner.id))
        analyst.start()
        path = Path(add_report(analyst.client, owners=tuple(each.id for each in owners), format=file_format).path)
        model = next(each.id for each in confirmed(analyst, len(owners)) if each.counterpart == owners[-1].id)
        present = len(owners)
        for size, owner in zip(SIZES, owners, strict=True):
            confirmed(owner)
            analyst.stop()
            _grow(analyst, model, range(size, 2 * size - present))
            analyst.start()
            wait_until(lambda: analyst.client.report("hours").is_written)
            yield *_erase(analyst, owner, path, size), Home(analyst.home).store.stat().st_size / 2**20
            present = size - 1


def run():
    for file_format, name in (("parquet", "Parquet"), ("csv", "CSV")):
        file, receipt, worked, peak, store = zip(*_at_each_size(file_format), strict=True)
        yield Figure(f"{name}: from an erasure to the new file, with 2,000,000 rows", file[-1], "s", at_most=10)
        yield Figure(f"{name}: from that erasure to its receipt", receipt[-1], "s", at_most=10)
        for size, spent, memory in zip(SIZES, worked, peak, strict=True):
            yield Figure(f"{name}: processor time of an erasure, with {size * ROWS_EACH:,} rows", spent, "s")
            yield Figure(f"{name}: peak memory, with {size * ROWS_EACH:,} rows", memory, "MiB", at_most=400)
        growth = worked[-1] / SIZES[-1] / (worked[0] / SIZES[0])
        yield Figure(f"{name}: the cost of a row at 2,000,000, against 500,000", growth, "×", at_most=1.25)
    yield Figure("The store that is scrubbed, with 10,000 usages", store[-1], "MiB")
