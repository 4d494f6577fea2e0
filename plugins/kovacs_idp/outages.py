"""Telling a server that is briefly out of order from one that refuses."""

import contextlib
import time
from collections.abc import Callable
from typing import TypeVar

from kovacs_core.common import web
from kovacs_core.plugin.errors import UnavailableError

_PAUSES_SECONDS = (1, 3, 9)
T = TypeVar("T")


def require_in_service(reply: web.Reply, url: str) -> web.Reply:
    passing = reply.fields().get("error") in ("temporarily_unavailable", "server_error")
    if passing or reply.status in (408, 429) or reply.status >= 500:
        raise UnavailableError("{url} is busy or out of order (status {status}). | Try again later.", url, reply.status)
    return reply


def with_retries(call: Callable[[], T]) -> T:
    """For the steps after a person has signed in, which a short outage should not make them repeat."""
    for pause in _PAUSES_SECONDS:
        with contextlib.suppress(UnavailableError):
            return call()
        time.sleep(pause)
    return call()
