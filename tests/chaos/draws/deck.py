"""What all kinds of draws have in common."""

import itertools
import random


class Deck:
    """One kind of thing that happens in the office. Each deck is played in a thread of its own."""

    pause = 2.0
    """The most seconds before a draw."""

    def __init__(self, office, seed):
        self.office, self.record, self.rng = office, office.record, random.Random(seed)
        self.numbers = itertools.count(1)

    def draws(self):
        """The methods that make up one round. They are shuffled."""
        raise NotImplementedError

    def finish(self):
        """What people do once the faults are over."""

    def is_settled(self):
        return True

    def anyone(self):
        return self.rng.choice(self.office.machines)

    def shuffled(self):
        return self.rng.sample(draws := self.draws(), len(draws))
