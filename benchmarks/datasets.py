"""What a selection costs, how reading grows with the rows, and how quickly a source past a limit is refused.

The table has a date, a number and a text column, and a fourth that is not declared. All its 100,000 rows are requested
15 times, in turn with a file of the very same bytes: once whole, and once as two columns within a range of days. The
difference holds the selecting, and the consumer's check of every row. Exchanges have one round, since more would only
add noise to both sides. Reading is a whole `data connect`, with the start of its process, of a file that is 2 s old.
Its memory is that process's peak, plus what the node grows by.
"""

import contextlib
import random
import statistics
import threading
import time
import zipfile
from datetime import date, timedelta

import psutil

from benchmarks._figures import CHEAP_LOCK, Figure, company, seconds, stock_up
from kovacs_core.client import Connected, InvalidInputError
from kovacs_core.rows.whole_files import QUIET_SECONDS
from tests.support.datasets import HOURS, calendar, event

REQUESTS = 15
SETTINGS = CHEAP_LOCK | HOURS | {"policy.default": "allow", "discovery.enabled": False, "exchange.deadline_ms": 1000}
SETTINGS |= {"datasets.meetings.columns": {"start": "time"}}


def write_table(path, count):
    rng = random.Random(1)
    with path.open("w") as file:
        file.write("Day;Hours;Project;Note\n")
        for _ in range(count):
            day = date(2020, 1, 1) + timedelta(rng.randrange(2000))
            file.write(f"{day:%d.%m.%Y};{rng.randrange(12)},{rng.randrange(100)};P-{rng.randrange(500)};Private\n")


def reading(owner, path):
    """The seconds and the bytes that connecting takes."""
    time.sleep(QUIET_SECONDS)  # Else the reading would wait for that.
    node = psutil.Process(owner.process.pid)
    before, peak, done = node.memory_info().rss, [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            with contextlib.suppress(psutil.Error):
                peak[0] = max([peak[0], *(child.memory_info().rss for child in node.children())])

    (watcher := threading.Thread(target=watch)).start()
    took = seconds(lambda: owner.client.connect("hours", [Connected("table", str(path))]))
    done.set()
    watcher.join()
    return took, peak[0] + node.memory_info().rss - before


def compared(owner, consumer, selection):
    """The seconds of a request for the selection, and how many more that are than for a file."""
    owner.client.put("file", b"".join(owner.client.show(selection)))
    times = {selection: [], "file": []}
    for name in list(times) * REQUESTS:
        times[name].append(seconds(lambda name=name: consumer.client.request(owner.id, name, "A benchmark")))
        time.sleep(0.2)  # The owner saves its copy.
    selected, file = map(statistics.median, times.values())
    return selected, selected - file


def past_a_limit(folder):
    (folder / "long.csv").write_text("Day;Hours;Project\n" + "2026-03-02;1;a\n" * 2_100_000)
    yield "2.1 million lines", "hours", Connected("table", str(folder / "long.csv"))
    with (
        zipfile.ZipFile(folder / "inflating.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        member.writelines([bytes(1 << 20)] * 600)
    yield "a workbook that unpacks to 600 MiB", "hours", Connected("table", str(folder / "inflating.xlsx"))
    for name, rule in (("each second", "SECONDLY"), ("each hour since 1990", "HOURLY")):
        (folder / "c.ics").write_text(calendar(event("a", "DTSTART:19900302T090000Z", f"RRULE:FREQ={rule}")))
        yield f"an event {name}", "meetings", Connected("calendar", str(folder / "c.ics"))


def run():
    with company("alice", "bob", settings=SETTINGS, start=False) as firm:
        stock_up(firm, {"rounds": 1}, alice=5 * REQUESTS)
        owner, consumer = firm.people
        write_table(table := firm.folder / "t.csv", 100_000)
        small = reading(owner, table)
        selection, added = compared(owner, consumer, "hours")
        yield Figure("A request for 100,000 rows", 1000 * selection, "ms")
        yield Figure("What selecting all of them adds", 1000 * added, "ms", at_most=50)
        _, added = compared(owner, consumer, "hours?select=day,hours&from=2020-01-01&until=2025-12-31")
        yield Figure("What selecting two columns and a range of days adds", 1000 * added, "ms", at_most=50)
        write_table(table := firm.folder / "million.csv", 1_000_000)
        large = reading(owner, table)
        yield Figure("Reading 100,000 rows", small[0], "s")
        yield Figure("Its memory", small[1] / 1e6, "MB")
        yield Figure("Reading a million rows, against that time", large[0] / small[0], "×", at_most=10)
        yield Figure("Reading a million rows, against that memory", large[1] / small[1], "×", at_most=10)
        many = statistics.median(seconds(lambda: consumer.client.request(owner.id, "hours", "Why")) for _ in range(3))
        yield Figure("A request for a million rows, against one for 100,000", many / selection, "×", at_most=10)
        for what, dataset, source in past_a_limit(firm.folder):
            start = time.perf_counter()
            try:
                owner.client.connect(dataset, [source])
            except InvalidInputError:
                yield Figure(f"Refusing {what}", time.perf_counter() - start, "s")
            else:
                raise AssertionError(f"{what} was accepted")
