"""The versions of the profile that must all allow a request. So what narrows applies at once, and what widens waits.

The node runs with one version. The others can only turn answers into refusals.
"""

import enum
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import chain

from kovacs_core.model.agreement import AgreedPurpose, Agreement
from kovacs_core.model.consent import common_part, shared_people
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.contribution import definition_of
from kovacs_core.store.store import Store


class Version(enum.Enum):
    AGREED = enum.auto()
    """It differs from the running one between the user's consent and the restart."""
    KNOWN = enum.auto()
    """The latest one, the last countersigned one, and that of each rival council."""


def defined_as(definition: bytes, profile: Profile) -> Statistic | None:
    """The profile's statistic whose definition's hash begins so."""
    return next((each for each in profile.statistics.values() if definition_of(each).startswith(definition)), None)


class InForce:
    def __init__(self, running: Profile, store: Store) -> None:
        self.running = running
        self._store = store
        self._lock = threading.Lock()
        self._later: dict[Version, tuple[Profile, ...]] = {}
        self._unsaved: list[Profile] = []
        """Replaced while the disk was full. They hold until the store knows which columns they dropped."""

    @property
    def profiles(self) -> tuple[Profile, ...]:
        """The running one first. Each has the user's own settings above the company's."""
        with self._lock:
            return self.running, *chain(*self._later.values()), *self._unsaved

    def allowed(self, name: str) -> Dataset | None:
        """The columns and days of a dataset that every version declares. `name` is exact."""
        found = self.running.datasets.get(name)
        for profile in self.profiles[1:]:
            other = profile.datasets.get(name)
            found = common_part(found, other) if found and other else None
        return found if found and found.columns else None

    @property
    def ends(self) -> date | None:
        return min(filter(None, (each.agreement.ends for each in self.profiles)), default=None)

    def statistic(self, name: str) -> Statistic | None:
        """None unless every version defines it alike, under whatever name. Its audience is for showing."""
        if (found := self.running.statistics.get(name)) is None:
            return None
        if not ((dataset := self.allowed(found.dataset)) and dataset.time):  # Its type is not in the definition.
            return None
        for profile in self.profiles[1:]:
            if (other := defined_as(definition_of(found), profile)) is None:
                return None
            found = replace(
                found,
                audience=shared_people(found.audience, other.audience),
                managers=found.managers and other.managers,
                settle_days=max(found.settle_days, other.settle_days),
            )
        return found

    def purposes(self) -> dict[str, AgreedPurpose]:
        """A later version may demand a purpose that the running one lacks, so it has every version's purposes.

        Only the running one gives titles: a purpose that the user has not agreed to goes by its name.
        """
        purposes = dict(self.running.purposes)
        for each in (purpose for profile in self.profiles[1:] for purpose in profile.purposes.values()):
            first = purposes.get(each.name, AgreedPurpose(each.name, each.name))
            days = min(filter(None, (first.keep_days, each.keep_days)), default=None)
            purposes[each.name] = replace(first, keep_days=days)
        return purposes

    def agreement(self) -> Agreement:
        statistics = filter(None, map(self.statistic, self.running.statistics))
        return Agreement(self.ends, tuple(self.purposes().values()), tuple(statistics))

    def limit_by(self, version: Version, *profiles: Profile) -> None:
        """They hold at once, also on a full disk. The caller then uses `saving`."""
        with self._lock:
            self._later[version] = profiles
            for profile in profiles:
                self._unsaved = [*(each for each in self._unsaved if each.terms != profile.terms), profile]

    @contextmanager
    def saving(self) -> Iterator[None]:
        """A transaction that ends by taking the owner's consent from each column that some version lacks. Blocks.

        She may write anything into a column that was dropped, so a later version cannot bring that consent back.
        """
        sources = self._store.dataset_sources
        with self._store.transaction():
            yield
            profiles = self.profiles
            for name in sources.names():
                for profile in profiles:
                    sources.take_consent(name, profile.datasets.get(name))
        with self._lock:
            self._unsaved = [each for each in self._unsaved if not any(each is saved for saved in profiles)]

    def save(self) -> None:
        with self.saving():
            pass
