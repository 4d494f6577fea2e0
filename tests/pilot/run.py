"""A company's pilot, from the commands of docs/deployment.md, in network namespaces. `make pilot` starts it.

A third of the employees sit in the office, and the others behind home routers. Some have shut their laptops down when
the provider sends the hours, and some have closed the lid when the analyst asks. Both come back on another network.
In the end a manager gets the sum of his own team, and is refused that of another.
"""

import argparse
import contextlib
import csv
import json
import os
import re
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from kovacs_core.client import Client, LedgerState
from kovacs_core.model.statistic import SMALLEST_GROUP
from tests.pilot import machines
from tests.pilot.machines import HOST, Laptop, guide, shell
from tests.pilot.systemctl import UNITS
from tests.support.harness import ROOT, eventually
from tests.support.namespaces import Lab

QUICK = {
    "KOVACS_EXCHANGE__BCRYPT_COST": "4",
    "KOVACS_EXCHANGE__DEADLINE_MS": "10000",
    "KOVACS_EXCHANGE__UNSAFE_ALLOW_WEAK_LOCK": "true",
    "KOVACS_EXCHANGE__POOL_SIZE": "0",
    "KOVACS_LEDGER__POLL_SECONDS": "1",
    "KOVACS_COUNCIL__CHECKPOINT_SECONDS": "1",
    "KOVACS_DISCOVERY__INTERVAL_SECONDS": "3",
    "KOVACS_PLUGINS__RANDOMIZED_DELAY__MAX_SECONDS": "1",
}
PATIENCE_SECONDS = 1800
COUNCIL_HOME = "/var/lib/kovacs-council"
_READ_CHAIN = f"""
import json, urllib.request
def call(method, *params):
    body = json.dumps(dict(jsonrpc="2.0", id=1, method=method, params=params)).encode()
    request = urllib.request.Request("https://{HOST}/chain", body, {{"Content-Type": "application/json"}})
    return json.load(urllib.request.urlopen(request))
assert "error" in call("miner_stop") and "error" in call("admin_peers")
height = int(call("eth_blockNumber")["result"], 16)
blocks = [call("eth_getBlockByNumber", hex(number + 1), False)["result"] for number in range(height)]
print(sum(len(block["transactions"]) for block in blocks), height, min(int(block["size"], 16) for block in blocks))
"""


@contextlib.contextmanager
def step(what):
    start = time.monotonic()
    yield
    print(f"{time.monotonic() - start:6.1f} s  {what}", flush=True)


def each(work, laptops):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(work, laptops))


def until(check, seconds):
    eventually(lambda: check() or time.sleep(0.5), seconds)


class Hosts:
    """The company's and the council's. They work in one folder, which stands for the files that they swap."""

    def __init__(self, server, council):
        self._server, self.council = server, council
        self._names = guide("Name the council's host").replace("/root/kovacs", str(ROOT))

    def on_server(self, heading):
        commands, folder = guide("Name your server") + self._names + guide(heading), self.council.folder
        return shell(self._server, commands, folder, HOME=str(folder.parent))

    def on_councils(self, heading, **variables):
        return self.council.run(self._names + guide(heading), **variables)


def set_up_council(hosts, link):
    """Returns the new link."""
    hosts.on_server("Let the council's chain node in")
    hosts.on_councils("Start the council's node", LINK=link)
    said = hosts.on_server("Name the council in the profile")
    until(lambda: Path(COUNCIL_HOME, "api.sock").exists(), 120)
    hosts.on_councils("Countersign")
    hosts.on_server("Publish")
    return re.search(r"https://\S+#\S{41,}", said)[0]


def sum_as_manager(hosts, manager, staff, hours, patience):
    """The other team is filled up with people who have not joined, so that it is never refused for its size."""
    size = max(SMALLEST_GROUP, len(staff) // 2)
    team, others = staff[:size], staff[size:]
    rows = [f"{each.id},Shop,{manager.id}" for each in team]
    absent = [f"absent{number}@example.org" for number in range(SMALLEST_GROUP - len(others))]
    rows += [f"{person},Depot,boss@example.org" for person in (*(each.id for each in others), *absent)]
    rows += [f"{manager.id},,", "boss@example.org,,"]
    (hosts.council.folder / "staff.csv").write_text("\n".join(["id,team,manager", *rows]))
    with step("The council has countersigned the roster, and it has reached everyone."):
        hosts.on_server("Sign the roster")
        hosts.on_councils("Countersign the roster")
        until(lambda: all(each.client.roster() for each in (*staff, manager)), patience)
    with step(f"The manager has the sum of his team of {size}."):
        got = json.loads(manager.run(guide("Ask for a sum"), TEAM="Shop"))
    expected = sum(float(row[2]) for row in hours if row[0] in {each.id for each in team})
    assert (got["total"], got["counted"], got["missing"]) == (expected, size, []), got
    with step("He is refused the sum of another team, of whom nobody is asked."):
        said = manager.run(f"! {guide('Ask for a sum').strip()} 2>&1", TEAM="Depot")
    assert "manage" in said, said
    for laptop in staff:
        his = [usage for usage in laptop.client.usages() if usage.counterpart == manager.id]
        assert any(usage.outcome == "completed" for usage in his) if laptop in team else not his


def run(count, folder, stack, patience):
    lab = stack.enter_context(Lab())
    lab.router(internet := lab.subnet(), office := lab.subnet())
    server, councils_host, provider = (lab.host(internet) for _ in range(3))
    machines.install(folder, server, councils_host, provider)
    stack.enter_context(machines.provider_on(provider, folder))
    stack.callback(machines.stop_units)

    def on_server(*headings, cwd=ROOT):
        return shell(server, "\n".join(map(guide, ("Name your server", *headings))), cwd, HOME=str(folder))

    with step("The server is set up."):
        said = on_server("Start the services", "Sign the profile", "Start a node that is always on")
        link = re.search(r"https://\S+#[0-9A-F]{40}", said)[0]
    council = Laptop("council@example.org", councils_host, folder)
    stack.callback(council.throw_away)
    with step("The council's host is set up, and the council has countersigned."):
        link = set_up_council(hosts := Hosts(server, council), link)
    homes = [office if number % 3 == 0 else lab.home(internet) for number in range(count)]
    staff = [Laptop(f"employee{number}@example.org", lab.host(home), folder) for number, home in enumerate(homes)]
    analyst = Laptop("analyst@example.org", lab.host(lab.home(internet)), folder)
    manager = Laptop("manager@example.org", lab.host(office), folder)
    switched_off, asleep = staff[1::6], staff[2::6]
    for laptop in (*staff, analyst, manager):
        stack.callback(laptop.throw_away)

    def join(laptop):
        laptop.run(f"{guide('Let people join').strip()} --yes", LINK=link)
        laptop.note_node()

    with step(f"{count} employees, a manager and the analyst have joined, most of them behind NAT."):
        each(join, [*staff, analyst, manager])
    timeclock = stack.enter_context(Client("/var/lib/kovacs/timeclock"))
    with step("The provider's node and the analyst's know them all."):
        until(lambda: len(timeclock.peers()) == len(analyst.client.peers()) == count + 3, patience)

    hours = [
        [laptop.id, f"2026-12-0{day}", f"{number + day}.5"] for number, laptop in enumerate(staff) for day in (1, 2)
    ]
    (folder / "hours.csv").write_text("\n".join(["Email,Day,Hours", *map(",".join, hours)]))
    each(Laptop.shut_down, switched_off)
    with step(f"The provider has sent the hours. {len(switched_off)} laptops are switched off."):
        on_server("Send the hours", cwd=folder)
    assert {sent.owner for sent in timeclock.sent_rows() if sent.state != "delivered"} >= {p.id for p in switched_off}
    with step("They have started on another network, and have their hours."):
        for laptop in switched_off:
            laptop.boot(lab.home(internet))
        until(lambda: all(sent.state == "delivered" for sent in timeclock.sent_rows()), patience)
    if "KOVACS_EXCHANGE__POOL_SIZE" not in os.environ:
        with step("Every node has made its locks, which laptops would do on cores of their own."):
            until(lambda: all(laptop.client.status().locks_ready >= 8 for laptop in (*staff, analyst)), patience)

    (analyst.folder / "team.txt").write_text("\n".join(laptop.id for laptop in staff))
    each(Laptop.close_lid, asleep)
    asking = stack.enter_context(ThreadPoolExecutor()).submit(analyst.run, guide("Ask for a table"))
    stack.callback(analyst.throw_away)  # Before the pool is waited for.

    def only_sleepers_are_missing():
        served = {usage.counterpart for usage in analyst.client.usages() if usage.outcome == "completed"}
        waiting = {request.owner for request in analyst.client.waiting()}
        return asking.done() or (len(served) == count - len(asleep) and waiting == {laptop.id for laptop in asleep})

    with step(f"The analyst has the rows of all but {len(asleep)}, whose lids are closed."):
        until(only_sleepers_are_missing, patience)
    assert not asking.done(), asking.result()
    with step("They have opened them on another network, and the table is complete."):
        for laptop in asleep:
            laptop.open_lid(lab.home(internet))
        asking.result(patience)
    with (analyst.folder / "team.csv").open(newline="", encoding="utf-8-sig") as table:
        assert list(csv.reader(table)) == [["owner", "day", "hours"], *hours]

    def confirmed(laptop):
        return [usage for usage in laptop.client.usages() if usage.ledger_state is LedgerState.CONFIRMED]

    def is_settled(laptop):
        states = {usage.ledger_state for usage in laptop.client.usages()}
        return LedgerState.CONFIRMED in states and states <= {LedgerState.CONFIRMED, LedgerState.NONE}

    with step("Each employee's log has the usage, confirmed on Geth."):
        until(lambda: all(map(is_settled, staff)) and len(confirmed(analyst)) >= count, patience)
    for laptop in staff:
        (usage,) = [usage for usage in confirmed(laptop) if usage.outcome == "completed"]
        assert (usage.counterpart, usage.justification) == (analyst.id, "Overtime report")
    entries, height, empty = map(int, shell(analyst.host, 'python -c "$CODE"', folder, CODE=_READ_CHAIN).split())
    assert entries == sum(len(confirmed(laptop)) for laptop in staff)
    with step("The council has witnessed each of them, on a chain node of its own."):
        until(lambda: all(usage.witnessed for laptop in (*staff, analyst) for usage in confirmed(laptop)), patience)
    status = json.loads(council.run(f"kovacs council status --json --home {COUNCIL_HOME}"))
    assert (status["entries"], status["alarms"]) == (entries, [])
    sum_as_manager(hosts, manager, staff, hours, patience)
    broken = sum(usage.outcome != "completed" for usage in analyst.client.usages())
    print(f"The chain has {entries} entries in {height} blocks. An empty block has {empty} bytes.")
    print(f"Exchanges that broke and were tried again: {broken}.")
    for name, process in machines.units().items():
        family = [process, *process.children(recursive=True)]
        memory, spent = sum(p.memory_info().rss for p in family), sum(sum(p.cpu_times()[:2]) for p in family)
        print(f"{name}: {memory / 1e6:.0f} MB, and {spent:.1f} s of processor time.")
    print(f"The pilot with {count} employees has passed.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--employees", type=int, default=20, choices=range(SMALLEST_GROUP, 101), metavar="N")
    parser.add_argument("--quick", action="store_true", help="With a cheap lock, long deadlines and short waits.")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith(("KOVACS_", "DBUS_SESSION_"))]:
        del os.environ[name]
    os.environ.update(QUICK if options.quick else {}, GRPC_VERBOSITY="NONE", GRPC_ENABLE_FORK_SUPPORT="0")
    with tempfile.TemporaryDirectory(prefix="pilot-") as name, contextlib.ExitStack() as stack:
        machines.isolate(folder := Path(name))
        stack.callback(subprocess.run, ["umount", "--lazy", folder], check=True)
        try:
            run(options.employees, folder, stack, 240 if options.quick else PATIENCE_SECONDS)
        except BaseException:
            for log in (*UNITS.glob("*.log"), *folder.glob("*/.kovacs/node.log"), *Path(COUNCIL_HOME).glob("node.log")):
                print(f"-- {log}\n{log.read_text()[-1000:]}")
            raise


if __name__ == "__main__":
    main()
