"""Owners connect a sheet, and another program rewrites it."""

import contextlib
import time
from datetime import timedelta

from kovacs_core.client import Connected
from tests.chaos.calls import FAILURES, insist
from tests.chaos.checker import sheets
from tests.chaos.checker.record import Ending, Sheet, Step
from tests.chaos.draws.deck import Deck
from tests.chaos.draws.looks import shown
from tests.chaos.office import FIRST_DAY

_PIECES, _PIECE_SECONDS = 160, 0.05
"""So writing in place outlasts the 5 s between a node's checks of its sources."""


class Sheets(Deck):
    pause = 4.0

    def __init__(self, office, seed, folder, owners):
        super().__init__(office, seed)
        self._paths = {machine: folder / f"{machine.id}.csv" for machine in self.rng.sample(office.machines, owners)}
        for machine, path in self._paths.items():
            path.write_bytes(self._next_version(machine))
        office.for_everyone(lambda machine: machine in self._paths and insist(lambda: self._connect(machine)))

    def draws(self):
        return [self.replace_sheet, self.rewrite_sheet_in_place, self.connect_again]

    def replace_sheet(self):
        path = self._paths[machine := self._owner()]
        (new := path.with_suffix(".new")).write_bytes(self._next_version(machine))
        new.replace(path)

    def rewrite_sheet_in_place(self):
        content = self._next_version(machine := self._owner())
        size = len(content) // _PIECES + 1
        with self._paths[machine].open("wb", buffering=0) as file:
            for at in range(0, len(content), size):
                file.write(content[at : at + size])
                time.sleep(_PIECE_SECONDS)

    def connect_again(self):
        with contextlib.suppress(*FAILURES):
            self._connect(self._owner())

    def finish(self):
        """Only a new laptop lacks the connection. The others must follow the file by themselves."""
        for machine in self._paths:
            if not any(each.connected for each in machine.client.own_datasets()):
                insist(lambda machine=machine: self._connect(machine))

    def is_settled(self):
        tables = [table for machine in self._paths if (table := shown(machine, "tasks"))]
        return not any(sheets.not_current(self.record, Ending(tables=tables)))

    def _owner(self):
        return self.rng.choice(list(self._paths))

    def _connect(self, machine):
        began = time.monotonic()
        try:
            machine.client.connect("tasks", [Connected("table", str(self._paths[machine]))])
        finally:
            self.record.connects.append(Step(machine.id, began, time.monotonic()))

    def _next_version(self, machine):
        """The hours come last, so that a line which is cut short still looks like a row."""
        version = next(self.numbers)
        rows = [
            {
                "day": str(FIRST_DAY + timedelta(day)),
                "pay": f"{self.rng.randrange(3000, 9000)}",
                "task": f"task {version}-{day}",
                "client": f"client {self.rng.randrange(100)}",
                "hours": f"{self.rng.randrange(10, 14)}.{self.rng.choice((25, 5, 75))}",
            }
            for day in range(self.rng.randrange(20, 40))
        ]
        self.record.sheets.append(Sheet(machine.id, rows, time.monotonic()))
        return "".join(",".join(line) + "\n" for line in (rows[0], *(row.values() for row in rows))).encode()
