"""Draws exports and all that can befall their provider and their owner, and checks the rows that she serves.

Each export has more hours than those before it, so an outdated row shows in its number.
"""

import contextlib
import sys
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from kovacs_core.client import KovacsError, NotFoundError
from kovacs_core.node.datasets import providing
from kovacs_core.store.sent_rows import SentRowsLog
from tests.properties.faults import in_trouble
from tests.support.providers import DAYS, FIRST, MISSING, OWNER, REFUSALS, SECOND, Office, march

YEAR = 365 * 86_400
periods = st.sampled_from([(1,), (2,), (1, 2), (2, 3), DAYS])
troubles = st.sampled_from(
    ["none", "none", "recipient is offline", "answer is lost", "sender's disk is full", "recipient's disk is full"]
)
sides = st.sampled_from([OWNER, "provider"])


class Providers(RuleBasedStateMachine):
    template = folder = None

    def __init__(self):
        super().__init__()
        self.office = Office(self.template, self.folder)
        self.provider, self.count, self.backups = FIRST, 0, {}
        self.latest = dict.fromkeys(DAYS, 0)
        """The most hours that the owner has served for each day. She must not go back behind them."""
        self.expected = {}
        """For each day that must have a row, or a refusal: who sent it."""
        self.promised = {}
        """For each day, the export that its provider has yet to deliver or to report."""
        self.has_forgotten = False
        """The provider has lost what it knew, and the owner has not told it since."""
        self.has_ever_lost = False
        """Only then may an export be turned away, or be lost again."""
        self.restored_after, self.arrived = dict.fromkeys((FIRST, SECOND), 0), []
        receive = providing.receive_provided

        def noting(store, in_force, provider, message, now):
            for line in message.rows.split()[1:2]:
                self.arrived.append(int(line.split(b",")[1]) > self.restored_after[provider.partition("@")[0]])
            return receive(store, in_force, provider, message, now)

        self.spy = mock.patch.object(providing, "receive_provided", noting)
        self.spy.start()

    def role(self, side):
        return OWNER if side == OWNER else self.provider

    @initialize(days=periods, trouble=troubles)
    def begin_with_a_past(self, days, trouble):
        self.send(days, trouble, 0)
        for side in (OWNER, "provider"):
            self.back_up(side)

    @rule(days=periods, trouble=troubles, clock=st.sampled_from([0, 0, -YEAR, YEAR]))
    def send(self, days, trouble, clock):
        office, number = self.office, SentRowsLog._next_export
        self.count += 1
        for side in (office.sides[self.provider], office.owner):
            side.start()
        with (
            mock.patch.object(SentRowsLog, "_next_export", lambda log, sent, now: number(log, sent, now + clock)),
            in_trouble(office, trouble, self.provider, OWNER),
            contextlib.suppress(KovacsError),
        ):
            office.send(self.count, *days, by=self.provider)
            self.promised |= dict.fromkeys(days, self.count)

    @rule()
    def cancel(self):
        self.office.sides[self.provider].client.cancel_sent_rows("hours")
        self.promised = {}

    @rule(day=st.sampled_from(DAYS))
    def leave_her_out(self, day):
        """The export has a colleague's row alone, and is complete."""
        self.let_all_troubles_pass()
        hers = self.expected.get(day) == self.provider
        self.office.send(self.count + 1, day, by=self.provider, to="nobody", complete=True)
        self.count += 1
        self.office.sides[self.provider].client.cancel_sent_rows("hours")
        if hers:
            assert self.office.served(day) == [], "a complete export leaves her rows"
        if self.office.served(day) == []:
            self.expected.pop(day, None)

    @rule(side=sides)
    def crash(self, side):
        """Commits are atomic, and a lost answer covers the moment between two."""
        self.office.sides[self.role(side)].stop()

    @rule(side=sides)
    def back_up(self, side):
        self.backups[self.role(side)] = self.office.sides[self.role(side)].back_up()

    @rule(side=sides, from_backup=st.sampled_from([True, True, False]))
    def lose_the_machine(self, side, from_backup):
        role, self.has_ever_lost = self.role(side), True
        if from_backup and role in self.backups:
            self.office.restore(role, self.backups[role])
        else:
            self.office.new_machine(role)
        if role == OWNER:  # What no provider of today remembers, nobody can miss.
            self.expected = {d: by for d, by in self.expected.items() if by == self.provider and not self.has_forgotten}
        else:
            self.has_forgotten, self.promised, self.restored_after[role] = True, {}, self.count
            # If she has lost a row too, and they had not compared yet, nobody remembers it.
            self.expected = {d: by for d, by in self.expected.items() if self.office.served(d) not in ([], *REFUSALS)}

    @rule(days=periods)
    def put_back_a_snapshot(self, days):
        """It holds an export that was waiting, and has been corrected since."""
        self.send(days, "recipient is offline", 0)
        copy = self.office.copy_folder(self.provider)
        self.send(days, "none", 0)
        self.let_all_troubles_pass()
        self.office.put_back(self.provider, copy)
        self.has_ever_lost = True
        self.office.settle()

    @rule()
    def change_provider(self):
        if self.provider == FIRST:
            self.office.name_providers(SECOND)
            self.provider, self.promised, self.has_forgotten = SECOND, {}, False

    @rule()
    def delete_rows(self):
        with contextlib.suppress(NotFoundError):
            self.office.owner.client.remove("hours")
            self.expected, self.promised = {}, {}

    @rule()
    def accept(self):
        """She has been warned, so from here on nothing is promised of the rows before."""
        with contextlib.suppress(NotFoundError):
            self.office.owner.client.accept_provided_rows("hours")
            self.latest, self.expected, self.promised, self.backups = dict.fromkeys(DAYS, 0), {}, {}, {}

    @invariant()
    def no_row_is_stale_or_doubled(self):
        self.office.rest()
        assert all(self.arrived), "a restored provider sends old rows"
        for day in DAYS:
            if (hours := self.office.served(day)) and hours not in REFUSALS:
                assert len(hours) == 1, "a row is doubled"
                assert hours[0] >= self.latest[day], "a stale row is served"
                if hours[0] > self.latest[day]:
                    self.latest[day], self.expected[day] = hours[0], self.provider

    @rule()
    def let_all_troubles_pass(self):
        office = self.office
        office.settle()
        self.no_row_is_stale_or_doubled()
        self.has_forgotten = False
        for day in DAYS:
            served = office.served(day)
            parts = [
                each
                for each in office.sides[self.provider].client.sent_rows()
                if each.owner == "owner@example.org" and each.first_day <= march(day) <= each.last_day
            ]
            assert "waiting" not in [each.state for each in parts], "rows are stuck"
            if served in REFUSALS:
                assert "kovacs data accept" in office.told(), "a refusal has no way on"
            if day in self.expected:
                assert served or self.is_told_of_former(day), "a row is missing without a word"
            if parts and parts[-1].state == "delivered" and parts[-1].rows and not parts[-1].problem:
                assert served not in ([], MISSING), "rows count as delivered"
            if day in self.promised and served not in ([self.promised[day]], *REFUSALS):
                is_reported = "expired" in [each.state for each in parts]
                assert is_reported and self.has_ever_lost, "an export is lost"  # noqa: PT018
        self.promised = {}

    def is_told_of_former(self, day):
        """Its record shows that she lacks the row. If it knows of the delivery, she is told too."""
        states = [state for first, last, state in self.office.sent(FIRST) if first <= day <= last]
        if self.expected[day] == self.provider or not states or states[-1] == "delivered":
            return False
        return states[-1] != "missing" or "first@example.org says" in self.office.told()

    def teardown(self):
        try:
            if not sys.exception():
                self.let_all_troubles_pass()
        finally:
            self.spy.stop()
            self.office.close()
