"""Signs that the company has given this node another profile than its colleagues. The caller holds one lock."""

from collections.abc import Iterator
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.budget import DAY
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

FORK_FOLDER = "company-fork"
_FORK_DAYS, _ALONE_DAYS = 90, 14
_COMPARED = "last comparison of profiles"
_MAX_REMEMBERED = 1000


class SingledOut:
    def __init__(self, home: Path, facts: Items, clock: Clock) -> None:
        self._folder = home / FORK_FOLDER
        self._facts = facts
        self._clock = clock
        self._other_key: set[str] = set()
        self._saw_fork = False

    @property
    def alarms(self) -> tuple[bool, ...]:
        return self._saw_fork, bool(self._other_key)

    def note_key(self, peer: str, *, differs: bool) -> None:
        if not differs:
            self._other_key.discard(peer)
        elif len(self._other_key) < _MAX_REMEMBERED:
            self._other_key.add(peer)

    def begin_counting(self) -> None:
        """The two weeks without a comparison count from the first start."""
        if not self._facts.get(_COMPARED):
            self.note_comparison()

    def note_comparison(self) -> None:
        if abs(self._clock.now() - float(self._facts.get(_COMPARED) or 0)) >= DAY:
            self._facts.put(_COMPARED, str(self._clock.now()).encode())

    def keep_fork(self, *versions: SignedProfile) -> None:
        """As files, which the user can hand to a works council. The company cannot fill the disk with them."""
        system.make_private_folder(self._folder)
        for version in versions:
            path = self._folder / f"{version.serial}-{version.digest.hex()[:16]}.profile"
            if not path.exists() and len(list(self._folder.iterdir())) < 20:
                write_private(path, version.text().encode())
        self._folder.touch()
        self._saw_fork = True

    def warnings(self) -> Iterator[tuple[str, str]]:
        """Each with its notice's key."""
        if self._folder.is_dir() and self._clock.now() - self._folder.stat().st_mtime < _FORK_DAYS * DAY:
            text = Text(
                "Your company has signed different profiles for different people, so someone was singled out. "
                "The proof is in the folder {folder}. Show it to your works council.",
                self._folder,
            )
            yield "fork", text
        if self._other_key:
            text = Text(
                "Colleagues whose profile is signed with another key than yours: {count}, such as {other_key}. "
                "One of you may have been singled out. | Compare the fingerprints.",
                len(self._other_key),
                min(self._other_key),
            )
            yield "other key", text
        if (compared := self._facts.get(_COMPARED)) and self._clock.now() - float(compared) > _ALONE_DAYS * DAY:
            text = Text(
                "For two weeks, your node has compared your company's profile with no colleague. "
                "You may be missing a later version. | Check that you can reach others.",
                action=Action.OPEN_PEOPLE,
            )
            yield "alone", text
