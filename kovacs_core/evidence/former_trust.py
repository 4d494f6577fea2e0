"""For a node that has joined anew: its own earlier usages are checked under what it trusted at their time.

Any other evidence is not. The former company's keys may be stolen, and could vouch for a usage that never was.
"""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from kovacs_core.evidence.own_anchors import OwnAnchors
from kovacs_core.evidence.trust import Trust
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import former
from kovacs_core.protocol.record import Record
from kovacs_core.system.home import Home

_NAME = Text("Pinned on this computer before it joined anew, for a usage in its own log")


class FormerTrust:
    def __init__(
        self,
        home: Home,
        version_of: Callable[[Record], bytes | None],
        files: Sequence[bytes] = (),
        names: Sequence[str] = (),
    ) -> None:
        """`version_of` gives the profile that the log has for a usage, or None. `files` are further anchors."""
        self._folders = former.folders(home)
        self._version_of = version_of
        self._files = files
        self._names = names
        self._by_folder: dict[Path, Trust] = {}
        self._by_usage: dict[bytes, Trust | None] = {}

    def __call__(self, record: Record) -> Trust | None:
        if self._folders and record.signed_request not in self._by_usage:
            self._by_usage[record.signed_request] = None
            with contextlib.suppress(KovacsError, OSError):  # The node is down, or she has tidied its folder.
                self._by_usage[record.signed_request] = self._find(record)
        return self._by_usage.get(record.signed_request)

    def _find(self, record: Record) -> Trust | None:
        if (version := self._version_of(record)) is None:
            return None
        folder = next((each for each in self._folders if former.was_in_force(each, version)), None)
        if folder and folder not in self._by_folder:
            own = OwnAnchors.of(Home(folder))
            pins = [*own.profiles, *former.own_anchors(folder)]
            names = [*self._names, *[_NAME] * len(pins)]
            self._by_folder[folder] = Trust([*self._files, *pins], names, own.withdrawn, own.council)
        return self._by_folder[folder] if folder else None
