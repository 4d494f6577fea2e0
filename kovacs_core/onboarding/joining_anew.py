"""From a node that has been ordered to join anew, to one that runs with its new company."""

import contextlib
import time
from collections.abc import Callable, Iterable

from kovacs_core.client import Client, NodeDownError, Status
from kovacs_core.onboarding.joining import Joined, settle_in
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import former
from kovacs_core.profile.joined import FILE
from kovacs_core.system.home import Home
from kovacs_core.system.launch import START_SECONDS, launch


class Arrival:
    """Make it before the order. The node's folder then tells how that has ended."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._is_first = not (home.folder / FILE).exists()
        self._former = former.next_folder(home)

    @property
    def is_ordered(self) -> bool:
        return former.work_folder(self._home).exists() or self._former.exists()

    def order(self, sign_in_pages: Iterable[str], show: Callable[[str], None]) -> None:
        """Takes what `Client.join_anew` returns."""
        try:
            for url in sign_in_pages:
                show(url)
        except NodeDownError:  # Its restart, or a click on Cancel, may have overtaken its answer.
            if not self.is_ordered:
                raise

    def wait(self, *, start: bool = False, passphrase: str = "") -> Joined:
        """A running node restarts by itself. With `start`, the node was down."""
        if start:
            launch(self._home, detach=True, passphrase=passphrase)
        give_up = time.monotonic() + START_SECONDS
        with Client(self._home.folder, texts=True) as client:
            while (status := self._status(client)) is None:
                if time.monotonic() > give_up:
                    raise UnavailableError(
                        Text("The node has not come back with the new settings. $ `kovacs node run` shows why.")
                    )
                time.sleep(0.1)
        if not self._former.exists():
            raise UnavailableError(
                Text(
                    "Your node could not write its new settings, so nothing was changed. | Check the disk's free space."
                )
            )
        # Whoever has joined before has decided by now whether the node starts at login.
        problems, starts_at_login = settle_in(self._home) if self._is_first else ([], False)
        return Joined(status.id, tuple(problems), starts_at_login)

    def _status(self, client: Client) -> Status | None:
        """The work folder stays until the old process has ended."""
        if not former.work_folder(self._home).exists():
            with contextlib.suppress(NodeDownError):
                return client.status()
        return None
