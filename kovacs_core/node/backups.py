"""Backups, at the user's wish and on a schedule, and the store's passphrase. Every method but `start` blocks."""

import asyncio
import io
import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from math import inf
from pathlib import Path
from typing import Any

from kovacs_core.backup.archive import back_up, written_by
from kovacs_core.backup.contents import SUFFIX, Contents
from kovacs_core.backup.sealing import BackupKey
from kovacs_core.common.files import replacing
from kovacs_core.common.operating_system import system
from kovacs_core.crypto.passphrase import stretch
from kovacs_core.model.backup_schedule import BackupSchedule
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_FACT = "backup schedule"


class Backups(Noticing, Working):
    def __init__(self, home: Home, store: Store, person: str, clock: Clock) -> None:
        self._clock = clock
        self._home = home
        self._store = store
        self._person = person
        self._problem = ""

    def start(self, background: Tasks) -> None:
        background.repeat_when_due(lambda: asyncio.to_thread(self.run_if_due), self._store.database)

    def make(self, passphrase: str, replaced: bytes) -> tuple[list[str], Iterator[bytes]]:
        """What it leaves out, and its chunks. `replaced` is the start of the file that it would overwrite, if any."""
        key = BackupKey.new(passphrase)
        if replaced and not written_by(self._store, io.BytesIO(replaced), passphrase):
            raise StateError(
                Text(
                    "That file is a backup which this node did not write, or has another passphrase. "
                    "It may be the only copy of someone's keys. $ Choose another name, or replace it with --force."
                )
            )
        contents = Contents(self._home, self._store)
        return contents.left_out, back_up(self._home, self._store, key, contents)

    def set_passphrase(self, current: str, passphrase: str) -> None:
        self._store.set_passphrase(self._home, current, passphrase)

    def schedule(self, folder: str, passphrase: str, every_hours: float, keep: int) -> list[str]:
        """The first backup is made at once, so that a wrong folder shows now. Return what it leaves out."""
        if not folder:
            self._store.facts.delete(_FACT)
            self._problem = ""
            return []
        if not 0 < every_hours <= 8760 or keep < 1:
            raise InvalidInputError(
                Text("A schedule needs an interval of up to a year, and must keep at least one backup.")
            )
        key = BackupKey.new(passphrase)
        # With the same passphrase the earlier key is kept, since only that opens the earlier backups for pruning.
        if (earlier := self._plan()) and stretch(passphrase, _key_of(earlier).salt) == _key_of(earlier).key:
            key = _key_of(earlier)
        plan = {"folder": str(self._home.resolve(folder)), "hours": every_hours, "keep": keep}
        return self._run(plan | {"version": 1, "salt": key.salt.hex(), "key": key.key.hex()}, parents=True)

    def notices(self) -> Iterator[Notice]:
        if self._problem:
            yield Notice(Topic.BACKUP, "", self._problem, Gravity.PROBLEM)

    def current(self) -> BackupSchedule | None:
        if (plan := self._plan()) is None:
            return None
        return BackupSchedule(plan["folder"], plan["hours"], plan["keep"], datetime.fromtimestamp(plan["last"], UTC))

    def run_if_due(self) -> float:
        """Return when to look again."""
        if (plan := self._plan()) is None:
            return inf
        if plan["last"] <= self._clock.now() < (due := float(plan["last"] + plan["hours"] * 3600)):
            return due
        try:
            self._run(plan)
        except KovacsError as error:
            self._problem = Text("The scheduled backup failed. {error}", error)
        return 0

    def _plan(self) -> dict[str, Any] | None:
        plan: dict[str, Any] | None = json.loads(self._store.facts.get(_FACT) or "null")
        return plan

    def _run(self, plan: dict[str, Any], *, parents: bool = False) -> list[str]:
        """Only the first backup makes `parents`. If they go later, a drive is missing, and the user must hear of it."""
        folder, key, contents = Path(plan["folder"]), _key_of(plan), Contents(self._home, self._store)
        try:
            system.make_private_folder(folder, parents=parents)
            with replacing(path := self._free_name(folder)) as file:
                file.writelines(back_up(self._home, self._store, key, contents))
            named_alike = sorted(folder.glob(f"{self._person}-????????T??????Z{SUFFIX}"))
            older = [other for other in named_alike if other != path and self._is_ours(other, key)]
            for old in older[: max(0, len(older) + 1 - plan["keep"])]:
                old.unlink()
        except OSError as error:
            raise InvalidInputError("Cannot write to {folder}: {reason}. | Check that folder.", folder, error) from None
        self._store.facts.put(_FACT, json.dumps(plan | {"last": self._clock.now()}).encode())
        self._problem = ""
        return contents.left_out

    def _free_name(self, folder: Path) -> Path:
        times = (datetime.fromtimestamp(self._clock.now(), UTC) + timedelta(seconds=later) for later in count())
        paths = (folder / f"{self._person}-{each:%Y%m%dT%H%M%SZ}{SUFFIX}" for each in times)
        return next(path for path in paths if not path.exists())

    def _is_ours(self, path: Path, key: BackupKey) -> bool:
        try:
            with path.open("rb") as file:
                return written_by(self._store, file, key)
        except OSError:
            return False


def _key_of(plan: dict[str, Any]) -> BackupKey:
    return BackupKey(bytes.fromhex(plan["salt"]), bytes.fromhex(plan["key"]))
