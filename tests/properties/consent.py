"""Draws what a company signs and what an owner does about it, and checks after each step what leaves her node.

The model is a few sets, and shares no code with the node.
"""

import asyncio
from dataclasses import dataclass
from unittest import mock

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from kovacs_core.client import Connected, Effect, KovacsError, NotFoundError, RefusedError, Rule
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.rows.gathering import Gathered, gather
from tests.properties.world import World
from tests.support.disks import refusing_writes
from tests.support.joining import signed
from tests.support.roster import roster_file

COLUMNS = ("hours", "task", "note")
OWNER = "owner@example.org"


@dataclass(frozen=True)
class Version:
    columns: frozenset = frozenset(COLUMNS)
    """With none, the dataset is not declared."""
    names_consumer: bool = True
    fits: bool = True
    """Whether a node can agree to it."""
    purposes: tuple = ()
    """If there are any, a request must name one."""
    has_ended: bool = False
    managers: bool = False

    def settings(self):
        columns = ", ".join(f'{name} = "text"' for name in COLUMNS if name in self.columns)
        audience = "*@example.org" if self.names_consumer else "boss@example.org"
        dataset = f'[datasets.hours]\ncolumns = {{ {columns} }}\naudience = ["{audience}"]\n'
        dataset += "managers = true\n" * self.managers + f"purposes = {list(self.purposes)}\n" * bool(self.purposes)
        agreement = "agreement.ends = 2020-12-31\n" * self.has_ended + "purposes = { payroll = {}, planning = {} }\n"
        unfit = "" if self.fits else 'api.listen = "127.0.0.1:1"\n'
        return f'extends = "local"\ndeployment.name = "Example"\n{unfit}{agreement}{dataset if self.columns else ""}'


FIRST = Version()
"""The consumer stays with this one, and so asks for every column."""
mostly = st.sampled_from([True, True, True, False])
some_columns = st.sampled_from([COLUMNS, COLUMNS[:2], COLUMNS, COLUMNS[1:], COLUMNS[:1], ()]).map(frozenset)
some_purposes = st.sampled_from([(), ("payroll",), (), ("payroll", "planning"), ("planning",)])
seldom = st.sampled_from([False] * 7 + [True])
versions = st.builds(Version, some_columns, mostly, mostly, some_purposes, seldom, st.booleans())
ways = st.sampled_from(["colleague", "file", "full disk", "not yet"])


async def read_in_a_thread(owner, dataset, sources, folder, endings):
    """A process for each reading would only take longer."""
    await asyncio.to_thread(gather, owner, dataset, sources, gathered := Gathered())
    return gathered


class Consent(RuleBasedStateMachine):
    template = folder = None

    def __init__(self):
        super().__init__()
        self._reading = mock.patch("kovacs_core.node.datasets.own.read_sources", read_in_a_thread)
        self._reading.start()
        self.world = World(self.template, self.folder)
        self.owner, self.consumer = self.world.sides["owner"], self.world.sides["consumer"]
        self.sheet = self.folder / "hours.csv"
        self.sheet.write_text("hours,Aufgabe,note\n8,Planning,Therapy\n")
        self.history = [(FIRST, signed(FIRST.settings()))]
        self.seen, self.agreed, self.running = 0, FIRST, FIRST
        self.connected, self.own_rule = frozenset(), None
        self.purpose, self.is_manager, self.rosters = "", False, 0

    def teardown(self):
        self.world.close()
        self._reading.stop()

    @property
    def in_force(self):
        return self.running, self.agreed, self.history[self.seen][0]

    @property
    def declared(self):
        return frozenset.intersection(*(each.columns for each in self.in_force))

    @property
    def is_agreed(self):
        """No rule of hers overrides this."""
        is_for_that = all(self.purpose in each.purposes for each in self.in_force if each.purposes)
        return is_for_that and not any(each.has_ended for each in self.in_force)

    @property
    def may_leave(self):
        is_named = all(each.names_consumer or (each.managers and self.is_manager) for each in self.in_force)
        return self.connected & self.declared if (self.own_rule or is_named) and self.is_agreed else frozenset()

    def ask(self, columns=()):
        """The columns that came."""
        name = f"hours?select={','.join(columns)}" if columns else "hours"
        try:
            (rows,) = self.consumer.client.request(OWNER, name, "Planning", purpose=self.purpose).data.values()
        except (RefusedError, NotFoundError):
            return frozenset()
        came = frozenset(rows.decode().partition("\n")[0].split(","))
        assert came <= self.declared, "a column left that a version forbids"
        assert came <= self.connected, "a column left that was not connected since it was dropped"
        assert self.is_agreed, "rows left after the end, or for a purpose that a version forbids"
        assert came <= self.may_leave, "rows left for someone whom a version forbids"
        return came

    @initialize()
    def begin(self):
        self.connect()

    @rule(version=versions, way=ways)
    def sign(self, version, way):
        self.history.append((version, signed(version.settings(), self.history[-1][1])))
        self.see(0, way)

    @rule(column=st.sampled_from(COLUMNS), way=ways)
    def drop_and_bring_back(self, column, way):
        before = self.history[-1][0]
        self.sign(Version(before.columns - {column}), way)
        self.sign(before, way)

    @rule(back=st.integers(0, 2), way=ways)
    def see(self, back, way):
        """That may be an older version, which changes nothing."""
        index = max(0, len(self.history) - 1 - back)
        version, profile = self.history[index]
        if way == "not yet":
            return
        if way == "file":
            try:
                self.owner.node.membership.update(profile.text().encode())
            except KovacsError:
                assert index < self.seen or not version.fits
        elif way == "full disk":
            with refusing_writes(self.owner.node.store):
                self.owner.node.membership.compare("colleague", ProfileBundle.of(profile))
        else:
            self.owner.node.membership.compare("colleague", ProfileBundle.of(profile))
        if index > self.seen:
            self.seen, self.connected = index, self.connected & version.columns
        if way == "full disk":
            self.ask()

    @precondition(lambda self: self.owner.client.company().update)
    @rule(agree=mostly, restart=st.booleans())
    def answer(self, agree, restart):
        self.owner.node.membership.answer(self.owner.client.company().update.id, agree=agree)
        if agree:
            self.agreed = self.history[self.seen][0]
        if restart:
            self.restart()

    @rule()
    def restart(self):
        self.owner.stop()
        self.owner.start()
        self.running = self.agreed
        self.read_again()

    @rule()
    def read_again(self):
        self.sheet.write_text(self.sheet.read_text() + "1,Meeting,Lawyer\n")
        self.world._run(self.owner.node.datasets.refresh_all())

    @rule()
    def connect(self):
        mapped = {"task": "Aufgabe"} if "task" in self.running.columns else {}
        sources = [Connected("table", str(self.sheet), mapped)]
        if self.declared:
            self.owner.client.connect("hours", sources)
            self.connected = self.declared
        else:
            with pytest.raises(KovacsError, match=r"withdrawn|no dataset"):
                self.owner.client.connect("hours", sources)

    @rule()
    def change_her_own_rule(self):
        """It lies above every audience, and opens no column."""
        if self.own_rule:
            self.owner.client.remove_rule(self.own_rule)
            self.own_rule = None
        else:
            self.own_rule = self.owner.client.add_rule(Rule(Effect.ALLOW)).rule.number

    @rule(purpose=st.sampled_from(["payroll", "planning", ""]))
    def name_another_purpose(self, purpose):
        self.purpose = purpose

    @rule()
    def change_her_manager(self):
        self.is_manager, self.rosters = not self.is_manager, self.rosters + 1
        people = {"owner": ("Sales", "consumer" if self.is_manager else "boss")}
        self.owner.node.rosters.take_file(roster_file(people, self.rosters, council=None))

    @rule(column=st.sampled_from(COLUMNS))
    def request_one_column(self, column):
        assert self.ask([column]) == self.may_leave & {column}, "an agreed column is not served"

    @invariant()
    def exactly_the_agreed_columns_leave(self):
        self.owner.node.membership.save_delayed()  # The node does that each second.
        assert self.ask() == self.may_leave, "an agreed column is not served"
        assert self.owner.client.company().latest_serial == self.seen + 1
