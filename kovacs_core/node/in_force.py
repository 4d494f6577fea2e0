"""The versions of the profile that must all allow a request. So what narrows applies at once, and what widens waits.

The node runs with one version. The others can only turn answers into refusals.
"""

import enum
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from kovacs_core.model.consent import common_part
from kovacs_core.model.dataset import Dataset
from kovacs_core.profile.settings import Profile
from kovacs_core.store.store import Store


class Version(enum.Enum):
    AGREED = enum.auto()
    """It differs from the running one between the user's consent and the restart."""
    KNOWN = enum.auto()
    """The latest one, the last countersigned one, and that of each rival council."""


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

    def limit_by(self, version: Version, *profiles: Profile) -> None:
        """They hold at once, also on a full disk. The caller then uses `saving`."""
        with self._lock:
            self._later[version] = profiles
            for profile in profiles:
                self._unsaved = [*(each for each in self._unsaved if each.datasets != profile.datasets), profile]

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
