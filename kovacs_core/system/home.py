"""A node's folder."""

import contextlib
import hashlib
import os
import stat
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from kovacs_core.common.operating_system import WINDOWS, system
from kovacs_core.plugin.errors import StateError

SPARE_KEYS = "council-spare-*.pem"
"""The name of a council's spare key, for as long as it lies in the folder."""
_MAX_SOCKET_PATH = 103


@dataclass(frozen=True)
class Home:
    folder: Path

    @classmethod
    def find(cls, folder: str | os.PathLike[str] | None = None) -> "Home":
        return cls(Path(folder or os.environ.get("KOVACS_HOME") or system.default_home()).expanduser().resolve())

    @property
    def profile(self) -> Path:
        return self.folder / "profile.toml"

    @property
    def countersigned_profile(self) -> Path:
        """On a council's node that has joined no company: a copy from the store, to check evidence without that."""
        return self.folder / "countersigned.profile"

    @property
    def store(self) -> Path:
        return self.folder / "store.db"

    @property
    def store_key(self) -> Path:
        return self.folder / "store.key"

    @property
    def spool(self) -> Path:
        return self.folder / "spool"

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    @property
    def report_parts(self) -> Path:
        return self.folder / "report-parts"

    @property
    def log(self) -> Path:
        return self.folder / "node.log"

    @property
    def socket(self) -> Path:
        """In the folder, or, where that path is too long for a socket, in a private folder under /tmp.

        On Windows it is the file that names the API's port.
        """
        if WINDOWS:
            return self.folder / "api.json"
        path = self.folder / "api.sock"
        if len(bytes(path)) <= _MAX_SOCKET_PATH:
            return path
        # Not TMPDIR: the node and its clients must agree, whatever their environments.
        private = Path(f"/tmp/kovacs-{os.getuid()}")  # noqa: S108
        private.mkdir(mode=0o700, exist_ok=True)
        info = private.lstat()
        if not stat.S_ISDIR(info.st_mode) or info.st_uid != os.getuid() or info.st_mode & 0o077:
            raise StateError(
                "{private} is not a private folder of yours. $ Remove it, or use a shorter --home.", private
            )
        return private / f"{hashlib.sha256(bytes(self.folder)).hexdigest()[:24]}.sock"

    @property
    def socket_target(self) -> str:
        """The socket as gRPC spells it."""
        return f"unix:{quote(bytes(self.socket))}"

    @property
    def start_command(self) -> str:
        """As the user would have to type it, whatever KOVACS_HOME says."""
        usual = self.folder == system.default_home().resolve() and "KOVACS_HOME" not in os.environ
        return "`kovacs node start`" if usual else f"`kovacs node start --home {system.quoted(str(self.folder))}`"

    def require_node(self) -> None:
        if not self.profile.exists():
            raise StateError(
                "There is no node in {folder}. $ Run `kovacs join LINK`, or `kovacs init --id YOUR_EMAIL`.", self.folder
            )

    def node_is_running(self) -> bool:
        lock = self.lock("node")
        if lock:
            lock.close()
        return lock is None

    def resolve(self, setting: str) -> Path:
        return self.folder / Path(setting).expanduser()

    def lock(self, name: str, patience: float = 0) -> contextlib.ExitStack | None:
        """A lock that lasts until it is closed or the process dies, or None if someone else keeps it.

        A running node holds `node`. Whoever has the store open holds `store`: the node, or briefly a command.
        """
        give_up = time.monotonic() + patience
        while not (lock := system.try_lock(self.folder / f"{name}.lock")) and time.monotonic() < give_up:
            time.sleep(0.02)
        return lock
