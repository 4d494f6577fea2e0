"""Consumers ask for files, datasets and team tables."""

import time
from datetime import timedelta

from kovacs_core.client import Selection
from tests.chaos.calls import FAILURES
from tests.chaos.checker.record import Table
from tests.chaos.draws.deck import Deck
from tests.chaos.draws.looks import parsed
from tests.chaos.office import COLUMNS, FIRST_DAY, file_of


class Requests(Deck):
    pause = 0.5

    def __init__(self, office, seed, name):
        super().__init__(office, seed)
        self._name = name

    def draws(self):
        return [self.request_file] * 3 + [self.request_dataset] * 2 + [self.request_team_table]

    def request_file(self):
        (consumer, owner), why = self.rng.sample(self.office.machines, 2), self._why()
        fetch_file(self.record, consumer, owner, "open", why, key=why)

    def request_dataset(self):
        (consumer, owner), why, wanted = self.rng.sample(self.office.machines, 2), self._why(), self._selection()
        began = time.monotonic()
        try:
            (content,) = consumer.client.request(owner.id, wanted, why, idempotency_key=why).data.values()
        except FAILURES:
            self.record.counts["requests that failed"] += 1
            return
        self._note(consumer, owner.id, why, wanted, *parsed(content), began)

    def request_team_table(self):
        consumer, why, wanted, began = self.anyone(), self._why(), self._selection(), time.monotonic()
        owners = {machine.id for machine in self.office.machines} - {consumer.id}
        try:
            team = consumer.client.request_table(sorted(owners), wanted, why, idempotency_key=why)
        except FAILURES:
            self.record.counts["requests that failed"] += len(owners)
            return
        self.record.counts["requests that failed"] += len(team.missing)
        rows = team.table.to_pylist()
        # Whoever is not named as missing has delivered, if only an empty table.
        for owner in (owners - {each.owner for each in team.missing}) | {row["owner"] for row in rows}:
            theirs, lacking = [row for row in rows if row["owner"] == owner], team.missing_columns.get(owner, ())
            columns = tuple(
                name
                for name in team.table.column_names[1:]
                if name not in lacking or any(row[name] is not None for row in theirs)
            )
            cells = [{name: "" if row[name] is None else str(row[name]) for name in columns} for row in theirs]
            self._note(consumer, owner, why, wanted, columns, cells, began)

    def _why(self):
        return f"request {self._name}.{next(self.numbers)}."

    def _selection(self):
        """Named columns may be dropped ones. Only the sheets have `pay`, which no version declares."""
        dataset = self.rng.choice(sorted(COLUMNS))
        further = self.rng.choice([*COLUMNS[dataset]][2:] * 4 + ["pay"])
        columns = self.rng.choice([(), (), ("day", "hours"), ("day", "hours", further)])
        first = FIRST_DAY + timedelta(self.rng.randrange(20))
        return Selection(dataset, columns, *self.rng.choice([(), (), (first, first + timedelta(15))]))

    def _note(self, consumer, owner, why, wanted, columns, rows, began):
        days = map(str, (wanted.first_day, wanted.last_day)) if wanted.first_day else ()
        self.record.deliveries.append((owner, why))
        self.record.tables.append(
            Table(owner, wanted.dataset, columns, rows, began, time.monotonic(), consumer.id, *days)
        )


def fetch_file(record, consumer, owner, name, why, key=""):
    try:
        delivery = consumer.client.request(owner.id, name, why, idempotency_key=key)
    except FAILURES:
        record.counts["requests that failed"] += 1
        return
    record.deliveries.append((owner.id, why))
    if delivery.data != {name: file_of(owner.id)}:
        record.wrong_files.append((owner.id, why))
