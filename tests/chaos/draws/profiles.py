"""The company signs versions that narrow and widen. One node gets the file, and the others hear of it from peers."""

from tests.chaos.draws.deck import Deck
from tests.chaos.office import COLUMNS


class Profiles(Deck):
    pause = 8.0

    def draws(self):
        return [self.change_column, self.change_column, self.change_audience, self.agree_to_update]

    def change_column(self):
        """Drop one, or bring it back."""
        dataset, column = self.rng.choice([(name, column) for name in COLUMNS for column in [*COLUMNS[name]][2:]])

        def change(version):
            wanted = set(version.columns[dataset]) ^ {column}
            return {"columns": version.columns | {dataset: tuple(name for name in COLUMNS[dataset] if name in wanted)}}

        self._publish(change)

    def change_audience(self):
        """Let in whoever was left out, leave someone out, or both."""
        everyone = [machine.id for machine in self.office.machines]
        audiences = [tuple(person for person in everyone if person != out) for out in (*everyone, None, None)]
        audience = self.rng.choice([each for each in audiences if each != self.office.version.audience])
        self._publish(lambda _: {"audience": audience})

    def agree_to_update(self):
        self.office.agree(self.anyone())

    def is_settled(self):
        """Everyone agrees to what their node has heard of. Nobody is handed the file."""
        self.office.for_everyone(self.office.agree)
        return {serial for pair in serials(self.office).values() for serial in pair} == {self.office.signed.serial}

    def finish(self):
        """The only node that had the latest version may have been lost."""
        if all(latest < self.office.signed.serial for _, latest in serials(self.office).values()):
            self.office.hand_over(self.anyone())

    def _publish(self, change):
        self.office.sign(change)
        self.office.hand_over(self.anyone())


def serials(office):
    companies = {machine.id: machine.client.company() for machine in office.machines}
    return {person: (company.serial, company.latest_serial) for person, company in companies.items()}
