"""Real nodes on real Geth do a company's work while faults strike, and then the checker judges. Run `make chaos`.

The seed fixes what each deck draws, and in which order. It does not fix how the decks interleave.
"""

import argparse
import contextlib
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from kovacs_core.cli.demo.company import Company
from kovacs_core.client import MissingOwnersWarning
from tests.chaos.calls import abandoned, insist
from tests.chaos.checker.raw import read_chain, read_store
from tests.chaos.checker.record import Ending
from tests.chaos.checker.verdict import violations
from tests.chaos.draws.approvals import Approvals
from tests.chaos.draws.exports import Exports, all_parts
from tests.chaos.draws.faults import Faults
from tests.chaos.draws.looks import Looks, all_hours, all_tasks
from tests.chaos.draws.messages import Messages
from tests.chaos.draws.profiles import Profiles, serials
from tests.chaos.draws.requests import Requests
from tests.chaos.draws.sheets import Sheets
from tests.chaos.office import PEOPLE, Office
from tests.support.harness import QUICK, eventually

WORKERS, LIMIT_SECONDS = 3, 3600
SETTINGS = QUICK | {
    "discovery.enabled": True,
    "discovery.interval_seconds": 5,
    "exchange.deadline_ms": 500,
    "exchange.theta": 0.2,
    "exchange.attempts_per_day": 100_000,
    "ledger.confirmations": 2,
    "ledger.poll_seconds": 0.5,
    "plugins.randomized-delay.max_seconds": 2,
}


class Campaign:
    def __init__(self, company, stack, seed, exchanges):
        self._began = time.monotonic()
        self.office = office = Office(company, stack)
        self.record, self.exchanges, self.is_short = office.record, exchanges, exchanges < 100
        self.events = [
            Profiles(office, f"{seed} profiles"),
            Exports(office, f"{seed} exports"),
            Sheets(office, f"{seed} sheets", company.folder, owners=1 if self.is_short else PEOPLE),
            Approvals(office, f"{seed} approvals"),
            Messages(office, f"{seed} messages"),
            Faults(office, f"{seed} faults", repeats=min(max(exchanges // 200, 1), 5)),
        ]
        self.traffic = [Looks(office, f"{seed} looks")]
        self.traffic += [
            Requests(office, f"{seed} requests {name}", name) for name in range(1 if self.is_short else WORKERS)
        ]
        self._over, self._unplayed = threading.Event(), set(self.events)

    def run(self):
        """Until enough requests are delivered, and each deck has had a whole round."""
        decks, give_up = [*self.events, *self.traffic], time.monotonic() + LIMIT_SECONDS
        with ThreadPoolExecutor(len(decks)) as pool:
            playing = [pool.submit(self._play, deck) for deck in decks]
            try:
                while playing:
                    assert time.monotonic() < give_up, "the campaign ran out of time"
                    if not self._unplayed and len(self.record.deliveries) >= self.exchanges:
                        self._over.set()
                    self.office.revive()
                    ended, playing = wait(playing, 0.5, FIRST_EXCEPTION)
                    for each in ended:
                        each.result()
            except BaseException:
                abandoned.set()
                raise
            finally:
                self._over.set()

    def _play(self, deck):
        while True:
            for draw in deck.shuffled():
                if self._over.wait(deck.rng.uniform(0, deck.pause)):
                    return
                name, began = draw.__name__.replace("_", " "), time.monotonic()
                draw()
                self.record.counts[f"drawn: {name}"] += 1
                if deck in self.events:
                    self._tell(f"{name}, for {time.monotonic() - began:.0f} s")
            self._unplayed.discard(deck)
            if self.is_short and deck in self.events:
                return

    def _tell(self, what):
        print(f"{time.monotonic() - self._began:4.0f} s: {what}", file=sys.stderr)

    def settle(self):
        """With the faults over, wait until nothing is left to do. If something is stuck, the checker says what."""

        def settled():
            self.office.revive()
            return all(insist(deck.is_settled) for deck in self.events)

        for deck in self.events:
            insist(lambda deck=deck: self.office.revive() or deck.finish())
        with contextlib.suppress(AssertionError):
            eventually(lambda: settled() and not time.sleep(3) and settled(), 180)
        self.record.counts.update(
            f"not settled: {type(deck).__name__}" for deck in self.events if not deck.is_settled()
        )

    def end(self):
        """Ask the nodes what they tell their users, stop them, and read what they leave behind."""
        self._tell("the end")
        office = self.office
        told = {"tables": all_hours(office) + all_tasks(office), "parts": all_parts(office), "serials": serials(office)}
        for machine in office.machines:
            notices = [notice for notice in machine.client.status().notices if "dropped " in notice]
            dropped = sum(int(notice.split("dropped ")[1].split()[0]) for notice in notices)
            self.record.counts["entries dropped by the chain"] += dropped
        office.for_everyone(lambda machine: machine.person.stop())
        self.record.seeds = {seed: why for machine in office.machines for seed, why in machine.seeds().items()}
        stores = {machine.id: read_store(machine.home) for machine in office.machines}
        return Ending(read_chain(office.network.servers()[0].url), stores, **told)


def figures(record, ending):
    """How much the checker had to judge."""
    counts = record.counts + Counter(f"answers: {answer}" for answer in record.answers.values())
    usages = [usage for store in ending.stores.values() for usage in store.usages if usage["role"] == "owner"]
    counts.update(f"owners' usages {usage['outcome']}" for usage in usages)
    counts.update(f"tables of {table.dataset} {'delivered' if table.consumer else 'shown'}" for table in record.tables)
    counts.update(f"parts {part.state} in the end" for part in ending.parts)
    return {
        **counts,
        "delivered": len(record.deliveries),
        "erased": len(record.doomed),
        "seeds younger than a restored backup": len(record.younger),
        "approvals used": len(record.answers.keys() & record.seeds.values()),
        "exports": sum(export.accepted for export in record.exports),
        "messages": sum(message.accepted for message in record.messages),
        "versions of the profile": len(record.versions),
        "versions of sheets": len(record.sheets),
    }


def misses_an_entry(record, ending):
    """Whether the checker notices when one entry is taken off the chain."""
    kept = {usage["pseudonym"] for store in ending.stores.values() for usage in store.usages}
    victim = min(kept & record.seeds.keys())
    without = replace(ending, chain=[entry for entry in ending.chain if entry[1] != victim])
    return any(victim in found for found in violations(record, without))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--exchanges", type=int, default=1000)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="pickle the record and the ending, to study them")
    options = parser.parse_args()
    os.environ.update(GRPC_VERBOSITY="NONE", GRPC_ENABLE_FORK_SUPPORT="0")
    warnings.simplefilter("ignore", MissingOwnersWarning)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.ExitStack() as stack,
        Company(Path(folder), "geth", SETTINGS, servers=2) as company,
    ):
        campaign = Campaign(company, stack, options.seed, options.exchanges)
        campaign.run()
        campaign.settle()
        record, ending = campaign.record, campaign.end()
        logs = [line for person in company.people for line in (person.home / "node.log").read_text().splitlines()]
    if options.keep:
        options.keep.write_bytes(pickle.dumps((record, ending)))
    for name, count in sorted(figures(record, ending).items()):
        print(f"{name}: {count}")
    for line, count in Counter(line.partition('"message": ')[2] for line in logs if " failed with " in line).items():
        print(f"logged {count} times: {line}")
    found, is_sensitive = violations(record, ending), misses_an_entry(record, ending)
    print(
        f"an entry that is removed on purpose is missed: {is_sensitive}", *found, f"violations: {len(found)}", sep="\n"
    )
    sys.exit(bool(found) or not is_sensitive)


if __name__ == "__main__":
    main()
