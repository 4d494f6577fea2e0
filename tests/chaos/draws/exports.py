"""A provider sends and corrects rows, while owners are away, machines are lost, and the provider changes."""

import time
from datetime import timedelta

from tests.chaos.calls import insist
from tests.chaos.checker import exports
from tests.chaos.checker.record import Ending, Export, Part, Step
from tests.chaos.draws.deck import Deck
from tests.chaos.draws.looks import all_hours
from tests.chaos.office import FIRST_DAY


class Exports(Deck):
    """Periods move on through the year, so most days keep their rows, and any fault in them, until the end."""

    pause = 1.0

    def __init__(self, office, seed):
        super().__init__(office, seed)
        self._next_day = FIRST_DAY

    def draws(self):
        return [
            self.send_and_correct,
            self.send_overlapping_periods,
            self.cancel_and_clear,
            self.restore_provider,
            self.restore_owner,
            self.new_laptop,
            self.change_provider,
            self.send_lost_days_again,
        ]

    def send_and_correct(self):
        self._send(period := self._new_period())
        self._send(period, without=self.rng.choice((None, self._owner())), complete=self.rng.random() < 0.5)

    def send_overlapping_periods(self):
        first, last = self._new_period()
        with self._owner().unreachable():
            self._send((first, last))
            self._send((first - timedelta(self.rng.randrange(4)), first + timedelta(self.rng.randrange(3))))

    def cancel_and_clear(self):
        """A correction is cancelled before it arrives. The next export leaves that owner out."""
        self._send(period := self._new_period())
        with (owner := self._owner()).unreachable():
            self._send(period)
            self.record.cancels.append(Step(self._provider.id, time.monotonic(), self._cancel()))
        self._send(period, without=owner, complete=True)

    def restore_provider(self):
        """Its backup holds rows that wait, and that are corrected afterwards."""
        with self._owner().unreachable():
            self._send(period := self._new_period())
            self._provider.back_up()
        self._send(period)
        self._restore(self._provider)

    def restore_owner(self):
        self._send(period := self._new_period())
        (owner := self._owner()).back_up()
        self._send((period[1] - timedelta(1), self._new_period()[1]))
        self._restore(owner)

    def new_laptop(self):
        self._send(self._new_period())
        self.office.new_laptop(self.anyone())

    def change_provider(self):
        """The new one sends some of the same days."""
        self._send(period := self._new_period())
        successor = self._owner().id
        self.office.sign(lambda _: {"provider": successor})
        self.office.for_everyone(lambda machine: (self.office.hand_over(machine), self.office.agree(machine)))
        self._send((period[0] + timedelta(2), self._new_period()[1]))

    def send_lost_days_again(self):
        """Only some, so that others stay lost until the end."""
        lost = [part for part in insist(lambda: self._provider.client.sent_rows()) if part.state == "expired"]
        for part in lost[-2:]:
            self._send((part.first_day, part.last_day))

    def is_settled(self):
        parts = all_parts(self.office)
        if any(part.state == "waiting" for part in parts):
            return False
        ending = Ending(tables=all_hours(self.office), parts=parts)
        return not any(exports.unsettled(self.record, ending, [machine.id for machine in self.office.machines]))

    @property
    def _provider(self):
        return self.office.machine(self.office.version.provider)

    def _owner(self):
        return self.rng.choice([machine for machine in self.office.machines if machine is not self._provider])

    def _new_period(self):
        first, self._next_day = self._next_day, self._next_day + timedelta(self.rng.randrange(4, 8))
        return first, self._next_day - timedelta(1)

    def _restore(self, machine):
        """Mostly from its last backup."""
        is_any, which = self.rng.random() < 0.3, self.rng.random()
        self.office.restore(machine, machine.backups[int(which * len(machine.backups)) if is_any else -1])

    def _cancel(self):
        insist(lambda: self._provider.client.cancel_sent_rows("hours"))
        return time.monotonic()

    def _send(self, period, without=None, complete=False):
        first, last = period
        days = [str(first + timedelta(number)) for number in range((last - first).days + 1)]
        # A day has no row, one or two. The first has some, or the owner would not be in the export.
        shifts = {
            machine.id: [day for day in days for _ in range(self.rng.choice((day == days[0], 1, 1, 2)))]
            for machine in self.office.machines
            if machine is not without
        }
        if without and complete:
            shifts[without.id] = []
        insist(lambda: self._try_to_send(first, last, shifts, complete))

    def _try_to_send(self, first, last, shifts, complete):
        provider, number = self._provider, len(self.record.exports)
        dataset = {each.name: each for each in provider.client.datasets()}["hours"]
        if provider.id not in dataset.providers:  # It was restored from a time when it was none.
            self.office.hand_over(provider)
            self.office.agree(provider)
        stamps = (f"{number}.{row:03}1" for row in range(1000))
        rows = {
            owner: [{"day": day, "hours": next(stamps), "project": f"project {number}"} for day in days]
            for owner, days in shifts.items()
        }
        lines = [["owner", *dataset.columns]]
        lines += [[owner, *map(row.get, dataset.columns)] for owner, theirs in rows.items() for row in theirs]
        content = "".join(",".join(line) + "\n" for line in lines).encode()
        report, began = None, time.monotonic()
        try:
            report = provider.client.send_rows("hours", content, first_day=first, last_day=last, complete=complete)
        finally:
            delivered = frozenset(part.owner for part in (report.sent if report else ()) if part.state == "delivered")
            times = began, time.monotonic()
            self.record.exports.append(
                Export(provider.id, str(first), str(last), rows, *times, bool(report), delivered)
            )


def all_parts(office):
    return [
        Part(machine.id, part.owner, str(part.first_day), str(part.last_day), str(part.state), str(part.problem))
        for machine in office.machines
        for part in machine.client.sent_rows()
    ]
