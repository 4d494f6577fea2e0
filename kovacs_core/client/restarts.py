"""Waiting for a node that restarts with changed settings."""

import contextlib
import time
from collections.abc import Callable
from typing import Protocol, TypeVar

from kovacs_core.client.connection import NodeDownError
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.wording import Text

_RESTART_SECONDS = 180


class _State(Protocol):
    @property
    def restarting(self) -> bool: ...


StateT = TypeVar("StateT", bound=_State)


def after_restart(state: StateT, ask_again: Callable[[], StateT | None]) -> StateT:
    give_up = time.monotonic() + _RESTART_SECONDS
    while state.restarting:
        if time.monotonic() > give_up:
            raise UnavailableError(
                Text("The node has not come back with the new settings. $ `kovacs node run` shows why.")
            )
        time.sleep(0.2)
        with contextlib.suppress(NodeDownError):
            state = ask_again() or state
    return state
