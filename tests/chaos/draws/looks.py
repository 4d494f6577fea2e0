"""Owners look at what a consumer would get."""

import csv
import io
import time
from datetime import date, timedelta

from kovacs_core.client import Selection
from tests.chaos.calls import FAILURES
from tests.chaos.checker.record import Table
from tests.chaos.draws.deck import Deck


class Looks(Deck):
    """A look costs no exchange, so there are enough of them to catch rows that are wrong for a few seconds only."""

    pause = 1.0

    def draws(self):
        return [self.look_at_rows]

    def look_at_rows(self):
        self.record.tables += all_tasks(self.office)
        for machine in self.office.machines:
            table = shown(machine, "hours")
            if not table and (recent := self.record.exports[-4:]):  # An owner who lacks some days refuses the whole.
                export = self.rng.choice(recent)
                table = shown(machine, "hours", *map(date.fromisoformat, (export.first, export.last)))
            self.record.tables += [table] if table else []


def all_tasks(office):
    return [table for machine in office.machines if (table := shown(machine, "tasks"))]


def all_hours(office):
    """Tables that together have every day which an owner serves."""

    def served(machine, first, last):
        if table := shown(machine, "hours", first, last):
            return [table]
        if first == last:
            return []
        middle = first + (last - first) // 2
        return served(machine, first, middle) + served(machine, middle + timedelta(1), last)

    days = [date.fromisoformat(day) for export in office.record.exports for day in (export.first, export.last)]
    return [table for machine in office.machines for table in served(machine, min(days), max(days))]


def shown(machine, dataset, *days):
    """None if the node refuses."""
    began = time.monotonic()
    try:
        content = b"".join(machine.client.show(Selection(dataset, (), *days)))
    except FAILURES as error:
        # An owner who knows of no rows at all refuses nothing. She may have lost them without noticing.
        if dataset != "hours" or not str(error).startswith("You have no rows"):
            return None
        content = b""
    return Table(machine.id, dataset, *parsed(content), began, time.monotonic(), "", *map(str, days))


def parsed(content):
    reader = csv.DictReader(io.StringIO(content.decode(), newline=""))
    return tuple(reader.fieldnames or ()), list(reader)
