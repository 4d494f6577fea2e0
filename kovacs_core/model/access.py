"""What the holder of an API token may do. node.proto says what each scope covers."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text


class Scope(enum.StrEnum):
    REQUEST = "request"
    LOG = "log"
    DATA = "data"
    RIGHTS = "rights"
    ADMIN = "admin"


@dataclass(frozen=True)
class TokenLimits:
    """What a token may request. No datasets means any data, and no purposes means any purpose, or none."""

    datasets: tuple[str, ...] = ()
    purposes: tuple[str, ...] = ()
    tool: str = ""
    """The only tool name that its requests can bear."""
    shared: bool = False
    """Whether it may state for whom it asks."""


def check_limitable(scopes: Iterable[Scope]) -> None:
    """Each other scope reaches past the limits: to the log of all requests, to a provider's rows, or to new tokens."""
    if set(scopes) != {Scope.REQUEST}:
        raise InvalidInputError(
            Text("A token with limits has the scope request, and no other. | Make a second token for the rest.")
        )


@dataclass(frozen=True)
class Token:
    name: str
    scopes: tuple[Scope, ...]
    created: datetime
    limits: TokenLimits | None = None
    id: str = ""
    """No secret. It tells this token from an earlier or a later one of the same name. Release 0.2 gives none."""
