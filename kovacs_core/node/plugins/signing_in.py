"""Renewing a running node's credential."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator
from typing import Any

from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.identity import Claim, Identity, SignsIn
from kovacs_core.store.budget import DAY

_WARN_DAYS = 14


def renewal_is_due(identity: Identity[Any], claim: Claim, now: float) -> bool:
    days: float = getattr(identity, "warn_days", _WARN_DAYS)
    return claim.expires is not None and claim.expires - now < days * DAY


async def sign_in(plugins: Plugins, scheme: str) -> AsyncIterator[str]:
    """Yields the address of the sign-in page, and ends when the credential is there."""
    identity = plugins.identities.get(scheme)
    if not isinstance(identity, SignsIn):
        raise StateError(
            "Nobody signs in with {scheme!r} on this node. $ `kovacs status` says how to enrol.", scheme[:40]
        )
    loop, events = asyncio.get_running_loop(), asyncio.Queue[str | Exception | None]()

    def tell(event: str | Exception | None) -> None:
        with contextlib.suppress(RuntimeError):  # The node has stopped meanwhile.
            loop.call_soon_threadsafe(events.put_nowait, event)

    def work() -> None:
        try:
            identity.sign_in(tell)
            tell(None)
        except Exception as error:
            tell(error)

    # Not a worker thread: a stopping node would wait for it, and so for a user who may have walked away.
    threading.Thread(target=work, daemon=True).start()
    while (event := await events.get()) is not None:
        if isinstance(event, Exception):
            raise event
        yield event
