"""Calling nodes that may be down, paused or out of room."""

import threading
import time

from kovacs_core.client import KovacsError

FAILURES = KovacsError, ValueError
"""The latter comes from a client that a restart has closed."""
_PATIENCE_SECONDS = 300
abandoned = threading.Event()
"""Set after an error or a Ctrl-C, when the nodes may never answer again."""


def insist(call):
    """Repeat a call until it raises no error, as a user would, and return its result."""
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return call()
        except FAILURES:
            if abandoned.is_set() or time.monotonic() > give_up:
                raise
        time.sleep(0.5)
