"""Follows the node's feed once, for all open pages."""

import contextlib
import threading
import time

from kovacs_core.client import Client, KovacsError

_PATIENCE_SECONDS = 15


class ChangeNotifier:
    def __init__(self, client: Client) -> None:
        self.revision = 0
        self._client = client
        self._changed = threading.Condition()
        self._stopped = False

    def run(self) -> None:
        while not self._stopped:
            with contextlib.suppress(KovacsError, ValueError):  # The node is down, or the client was closed.
                for _ in self._client.watch():
                    self.announce()
            time.sleep(1)

    def announce(self) -> None:
        with self._changed:
            self.revision += 1
            self._changed.notify_all()

    def wait(self, seen: int) -> int:
        """Return the revision once it differs, or after a while."""
        with self._changed:
            self._changed.wait_for(lambda: self.revision != seen, _PATIENCE_SECONDS)
            return self.revision

    def stop(self) -> None:
        self._stopped = True
