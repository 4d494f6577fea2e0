"""An analyst and a team, whose nodes run inside the test and share a calendar."""

import asyncio
import contextlib
import shutil
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace
from unittest import mock

from kovacs_core.cli.access import up_or_down
from kovacs_core.common.loader import Catalogue
from kovacs_core.model.statistic import MONTH, Period
from kovacs_core.model.usage import UsageFilter
from kovacs_core.node.in_force import Version
from kovacs_core.node.node import Node
from kovacs_core.profile.load import load_profile
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.agreement import AGREEMENT
from tests.support.clock import PATIENCE_SECONDS, MovableClock, idle, until
from tests.support.datasets import connect_sheet
from tests.support.reports import csv_rows, order, results_in
from tests.support.roster import give_roster, roster_file
from tests.support.witnessed import witnessed_company

TEAM = {"alice": ("Sales", ""), "bob": ("Sales", ""), "carol": ("Shop", ""), "hr": ("", "")}
HOURS = {"alice": "8", "bob": "6", "carol": "4"}
ROUNDS = 3
CATALOGUE = Catalogue()
QUIET = {"council.checkpoint_seconds": 3600, "ledger.poll_seconds": 3600}


def month(ahead):
    """0 is this one."""
    today = date.today()  # noqa: DTZ011
    year, number = divmod(12 * today.year + today.month - 1 + ahead, 12)
    return Period.around(date(year, number + 1, 1), MONTH)


def make_office(make_company, settings=None):
    """Each owner has one row on the first day of each month. It returns a function that gives a fresh Office."""
    company = witnessed_company(make_company, *TEAM, signed=AGREEMENT, settings=QUIET | (settings or {}), start=False)
    give_roster(company.people, TEAM)
    for person in company.people[:3]:
        hours = HOURS[person.id.partition("@")[0]]
        rows = "".join(f"{month(n).first_day},{hours},1\n" for n in range(-4, 7))
        with quickly(), up_or_down(person.home) as client:
            connect_sheet(SimpleNamespace(home=person.home, client=client), f"day,hours,breaks\n{rows}")
    profiles = {}
    return lambda: Office(company.people, company.company.folder / "copies", profiles)


async def _read_here(owner, dataset, sources, *_):
    gather(owner, dataset, sources, gathered := Gathered())
    return gathered


@contextlib.contextmanager
def quickly():
    """Each leap of the clock has every sheet read again, and a process for each would be most of the tests' time."""
    with (
        mock.patch("kovacs_core.node.datasets.own.read_sources", _read_here),
        mock.patch("kovacs_core.protocol.terms.Terms.draw_rounds", return_value=ROUNDS),
    ):
        yield


class Nodes:
    """They share one clock. Peers refuse each other when theirs differ, so only this lets weeks pass between them."""

    def __init__(self, homes, profiles):
        self.homes, self.nodes, self.clock = homes, {}, MovableClock()
        self.profiles = profiles
        """By folder. Reading one takes longer than most tests."""

    def build(self, name, **changes):
        """`changes` replace sections of its profile."""
        home = self.homes[name]
        if home.folder not in self.profiles:
            self.profiles[home.folder] = load_profile(home)
        profile = replace(self.profiles[home.folder], **changes)
        self.nodes[name] = Node(home, profile, CATALOGUE, Store.open(home), self.clock)
        return self.nodes[name]

    async def start(self, *names):
        for name in names:
            await (self.nodes.get(name) or self.build(name)).start()

    async def stop(self, *names):
        for name in names:
            with contextlib.closing(self.nodes[name].store):
                await self.nodes.pop(name).stop()

    async def pass_time(self, seconds):
        """Once no node is at work."""
        await asyncio.sleep(0)
        await until(lambda: not any(node.background or node.conversations for node in self.nodes.values()))
        self.clock.move(seconds)


class Office(Nodes):
    """Use it with `async with`. It works on copies of the nodes, and a ledger is of no concern to it."""

    def __init__(self, people, folder, profiles):
        shutil.rmtree(folder, ignore_errors=True)
        homes = {each.home.name: Home.find(shutil.copytree(each.home, folder / each.home.name)) for each in people}
        super().__init__(homes, profiles)
        self._cleanup = contextlib.ExitStack()

    async def __aenter__(self):
        self._cleanup.enter_context(quickly())
        return self

    async def __aexit__(self, *_):
        with self._cleanup:
            await self.stop(*self.nodes)

    @property
    def hr(self):
        return self.nodes["hr"]

    async def go_to(self, day):
        await self.pass_time((day - MovableClock().today()).days * DAY - self.clock.ahead // DAY * DAY)

    async def end_month(self, ahead):
        await self.go_to(month(ahead).last_day + timedelta(2))

    async def until(self, check):
        """The clocks run fast meanwhile, so that no test sits out the pause before a retry."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not (result := check()):
                await self.pass_time(6)
                await idle(self.hr)
        return result

    def add(self, name="hours", token=None, **fields):
        usual = {"teams": ("Sales",), "purpose": "planning", "every": MONTH, "settle_days": 0}
        return self.hr.reports.add(order(name, **usual | fields), token)

    def report(self, name="hours"):
        return self.hr.reports.get(name, None)

    def change(self, action, period="", name="hours"):
        return self.hr.reports.change(name, action, str(period), None)

    def results(self, ahead=-1):
        return results_in(self.hr, period=str(month(ahead)))

    def detail(self, name, ahead=-1):
        found = self.hr.reports.results("hours", str(month(ahead)), None)
        return next(each.detail for each in found if each.owner == f"{name}@example.org")

    async def expect(self, ahead=-1, **results):
        """Wait until a month has just these results, and the files are written."""
        with contextlib.suppress(TimeoutError):
            await self.until(lambda: self.results(ahead) == results and self.report().is_written)
        report = self.report()
        assert (self.results(ahead), report.is_written) == (results, True), self.hr.reports.results("hours", "", None)

    def rows(self):
        """Each row of the file as its owner and how many months ahead it lies."""
        months = {str(month(n)): n for n in range(-4, 7)}
        found = [(row[0].partition("@")[0], months[row[-1]], row[1:3]) for row in csv_rows(self.report().path)]
        assert all(cells == [str(month(n).first_day), HOURS[name]] for name, n, cells in found)
        return [(name, n) for name, n, _ in found]

    def usages(self, name):
        return [usage for _, usage in self.nodes[name].store.log.page(UsageFilter(), 500)]

    def outcomes(self, name):
        return sorted(str(usage.outcome) for usage in self.usages(name))

    def give_roster(self, people, serial=2, **signers):
        self.hr.rosters.take_file(roster_file(people, serial, **signers))

    def narrow(self, **sections):
        """The analyst's node learns of a later version of the profile."""
        self.hr.in_force.limit_by(Version.KNOWN, replace(self.hr.profile, **sections))
        self.hr.in_force.save()

    def narrow_hours(self, **changes):
        datasets = self.hr.profile.datasets
        self.narrow(datasets={**datasets, "hours": replace(datasets["hours"], **changes)})
