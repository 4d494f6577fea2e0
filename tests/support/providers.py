"""An owner and two providers as real nodes inside this process, and what can befall each."""

import shutil
from datetime import date

from kovacs_core.client import KovacsError, Selection
from kovacs_core.plugin.wording import code_of
from kovacs_core.profile.document import Document
from tests.properties.world import World

OWNER, FIRST, SECOND = ROLES = "owner", "first", "second"
DAYS = (1, 2, 3)
MISSING, UNCONFIRMED = REFUSALS = "provided-rows-missing", "provided-rows-unconfirmed"
SETTINGS = {
    "plugins.local.path": "../../local/ledger.db",
    "datasets.hours.columns": {"day": "date", "hours": "number"},
    "datasets.hours.time": "day",
    "datasets.hours.audience": ["second@example.org"],
    "datasets.hours.providers": ["first@example.org"],
}


def march(day):
    return date(2026, 3, day)


class Office(World):
    def __init__(self, template, folder):
        super().__init__(template, folder, ROLES, serves_rows=True)
        self.owner, self.first, self.second = self.sides.values()
        self.providers, self._template, self._folder = [FIRST], template, folder

    def send(self, hours, *days, by=FIRST, to=OWNER, **options):
        rows = "".join(f"{to}@example.org,{march(day)},{hours}\n" for day in days)
        return self.sides[by].client.send_rows("hours", f"owner,day,hours\n{rows}".encode(), **options)

    def served(self, day):
        """The hours that a consumer would get for that day, or the code of the refusal."""
        try:
            content = b"".join(self.owner.client.show(Selection("hours", (), march(day), march(day))))
        except KovacsError as error:
            return [] if "You have no rows" in str(error) else code_of(error)
        return [int(line.split(b",")[1]) for line in content.split()[1:]]

    def all_served(self):
        return [self.served(day) for day in DAYS]

    def sent(self, by=FIRST):
        """The owner's parts, each as its first day, its last, and how it stands."""
        return [
            (each.first_day.day, each.last_day.day, each.lack or each.state)
            for each in self.sides[by].client.sent_rows()
            if each.owner == "owner@example.org"
        ]

    def told(self):
        """What My data says to the owner."""
        (own,) = self.owner.client.own_datasets()
        return " ".join((own.problem, *own.notes))

    def settle(self):
        """Start every node, and wait until all that can be delivered or compared is."""
        for side in self.sides.values():
            side.start()
        for _ in range(2):
            self.hours_later()
            self.rest()

    def name_providers(self, *roles):
        self.providers = list(roles)
        for role in self.sides:
            self._restart(role)

    def restore(self, role, backup):
        self.sides[role].restore(backup)
        self._restart(role)

    def copy_folder(self, role):
        """As a snapshot of the disk would. Unlike a restore, putting it back leaves no mark."""
        side, copy = self.sides[role], self._folder / f"{role}-copy"
        side.stop()
        side.node.store.database.checkpoint()
        shutil.rmtree(copy, ignore_errors=True)
        return shutil.copytree(side.home.folder, copy)

    def put_back(self, role, folder):
        self.sides[role].replace_folder(folder)
        self._restart(role)

    def new_machine(self, role):
        self.put_back(role, self._template / "people" / role)

    def set_in_profile(self, role, settings):
        """Keys of the dataset. The node is down afterwards."""
        side = self.sides[role]
        document = Document.read(side.home.profile)
        for key, value in settings.items():
            document.set(f"datasets.hours.{key}", value)
        document.write(side.home.profile)
        side.stop()

    def _restart(self, role):
        """With today's profile."""
        self.set_in_profile(role, {"providers": [f"{each}@example.org" for each in self.providers]})
