"""Two nodes that several tests share. Each test makes a usage of its own."""

import itertools
from dataclasses import dataclass

from kovacs_core.client import UsageFilter
from tests.properties.world import Side, World

DAY = 86_400
OTHER = {"owner": "consumer", "consumer": "owner"}


@dataclass
class Party:
    """One side, and its id of the usage."""

    side: Side
    id: str

    @property
    def client(self):
        return self.side.client

    def has_it(self):
        return self.id in [usage.id for usage in self.client.usages()]

    def petition(self, right="erasure", **options):
        (petition,) = [
            each for each in self.client.petitions(**options) if (each.usage_id, each.right) == (self.id, right)
        ]
        return petition


class Pair(World):
    def __init__(self, template, folder):
        super().__init__(template, folder)
        self.owner, self.consumer = self.sides.values()
        self._numbers = itertools.count()

    def use(self, *, published=True):
        """Both parties of a new usage, by their roles. Until its entry is published, the consumer's node keeps it."""
        for side in self.sides.values():
            side.start()
        why = f"Usage {next(self._numbers)}."
        self.consumer.client.request("owner@example.org", "hours", why)
        self.rest()
        for side in self.sides.values() if published else ():
            side.follow_ledger()
        return {
            role: Party(side, next(side.client.usages(UsageFilter(search=why))).id) for role, side in self.sides.items()
        }

    def settle(self, days=0):
        """Let that much time pass, and have both nodes do what they would do by themselves."""
        self.clock.ahead += days * DAY
        for side in (*self.sides.values(), *self.sides.values()):
            side.pursue_rights()
            self.rest()

    def look_for_due_erasures(self, side):
        """As a node does each second. Unlike `settle`, this ends none of the scheduler's pauses."""
        self._run(side.node.rights.erase_due())
        self._run(side.node.scheduler.run_due())
