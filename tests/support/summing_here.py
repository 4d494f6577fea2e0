"""A company for reports of sums, whose nodes all run inside the test and are used through clients."""

import contextlib
import itertools
from datetime import date, datetime, time
from decimal import Decimal

from kovacs_core.api.offline import _DirectStub, _event_loop
from kovacs_core.api.service import NodeService
from kovacs_core.cli.access import up_or_down
from kovacs_core.client import Client, Connected
from kovacs_core.system.home import Home
from tests.support.agreement import AGREEMENT
from tests.support.harness import eventually
from tests.support.office import Nodes, quickly
from tests.support.roster import roster_file
from tests.support.witnessed import witnessed_company

OWNERS = ("alice", "bob", "carol", "dave", "erin", "frank", "grace")
SALES = dict.fromkeys(OWNERS, ("Sales", "carol")) | {"carol": ("Sales", "")}
_YEARS = range(date.today().year - 5, date.today().year + 10)  # noqa: DTZ011
_QUIET = {"ledger.poll_seconds": 600, "council.checkpoint_seconds": 600}
_WEEKLY = """
[statistics.breaks]
dataset = "hours"
value = "breaks"
per = "week"
range = [0, 300]
audience = ["analytics@example.org"]
"""
_NEW_YEAR = "2020-12-27,0,1\n2020-12-28,0,2\n2021-01-03,0,4\n2021-01-04,0,8\n"


def figure(name, period):
    """It differs for each person and month, so a total shows who is in it."""
    year, month = map(int, period.split("-"))
    return Decimal(2 ** OWNERS.index(name)) + Decimal(f"0.{year % 100:02}{month:02}1")


def _sheet(name):
    months = (f"{year}-{month:02}" for year in _YEARS for month in range(1, 13))
    return "day,hours,breaks\n" + _NEW_YEAR + "".join(f"{m}-10,1,0\n{m}-11,{figure(name, m) - 1},0\n" for m in months)


class Here:
    """`here["alice"]` is a client of that node. The analyst, "analytics", is in no team."""

    def __init__(self, witnessed, run):
        self.homes = {each.id.partition("@")[0]: each.home for each in witnessed.company.people}
        self._all = Nodes({name: Home.find(home) for name, home in self.homes.items()}, {})
        self.bundle, self.url, self.clock, self.nodes = (
            witnessed.bundle,
            witnessed.url,
            self._all.clock,
            self._all.nodes,
        )
        self._run, self._serials = run, itertools.count(1)
        self._past = (f"{year}-{month:02}" for year in _YEARS for month in range(1, 13))

    def __getitem__(self, name):
        client = Client(self.homes[name], texts=True)
        client._connection.stub = _DirectStub(self._run, NodeService(self.nodes[name]))
        return client

    def start(self, *names):
        self._run(self._all.start(*(each for each in dict.fromkeys(names) if each not in self.nodes)))

    def stop(self, *names):
        self._run(self._all.stop(*names))

    def restart(self, name):
        self.stop(name)
        self.start(name)

    def agree(self, name, update):
        self.stop(name)
        with up_or_down(self.homes[name]) as client:
            client.answer_update(update, agree=True)
        self._all.profiles.clear()
        self.start(name)

    def give_roster(self, people):
        """To the nodes that run."""
        content = roster_file(people, next(self._serials))
        for name in self.nodes:
            self[name].update_company(content)

    def read_ledger(self):
        """Nodes poll it by the real clock."""
        for node in self.nodes.values():
            self._run(node.ledger.read_to_tip())

    def month(self):
        """One that ended long ago, and that no test has had."""
        return next(self._past)

    def move(self, days=0, hours=0):
        self._run(self._all.pass_time(days * 86400 + hours * 3600))

    def move_to(self, day):
        self.move(hours=(datetime.combine(day, time(12)).timestamp() - self.clock.now()) / 3600)

    def until(self, check):
        """Minutes pass meanwhile, as long as no node is at work."""
        looks = itertools.count(1)

        def look():
            if not (found := check()) and next(looks) % 3 == 0:
                self._run(self._all.pass_time(200))
            return found

        return eventually(look)


@contextlib.contextmanager
def summing_here(make_company):
    witnessed = witnessed_company(
        make_company, *OWNERS, "analytics", signed=AGREEMENT + _WEEKLY, settings=_QUIET, start=False
    )
    with _event_loop() as run, quickly():
        here = Here(witnessed, run)
        try:
            here.start("council", *here.homes)
            here.give_roster(SALES)
            for name in OWNERS:
                (path := here.homes[name].with_name(f"{name}.csv")).write_text(_sheet(name))
                here[name].connect("hours", [Connected("table", str(path))])
            here.until(lambda: all(_follows(here[name]) for name in OWNERS))
            here["analytics"].sum(
                "overtime", "Sales", here.month(), "So that the council meets all", purpose="planning"
            )
            yield here
        finally:
            here.stop(*here.nodes)


def _follows(client):
    return any(each.detail.startswith("Entries in its record") for each in client.check())
