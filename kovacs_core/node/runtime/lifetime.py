"""Whether a node answers peers, and whether it is to stop or to start again."""

import asyncio


class Lifetime:
    def __init__(self) -> None:
        self.is_online = False
        """It stays False in the node that a command builds while the real one is down."""
        self.stop_wanted = asyncio.Event()
        self.restart_wanted = False

    def restart(self) -> None:
        """Unless it is stopping already."""
        if not self.stop_wanted.is_set():
            self.restart_wanted = True
            self.stop_wanted.set()

    def stop_for_good(self) -> None:
        self.restart_wanted = False
        self.stop_wanted.set()
