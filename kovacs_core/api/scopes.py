"""What a token must allow for a call."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from kovacs_core.model.access import Scope
from kovacs_core.plugin.errors import RefusedError

HandlerT = TypeVar("HandlerT")
CALLER: ContextVar[tuple[Scope, ...]] = ContextVar("caller", default=(Scope.ADMIN,))
"""The scopes of whoever makes the current call. Without a token, that is the node's own user."""


def needs(*scopes: Scope) -> Callable[[HandlerT], HandlerT]:
    """A caller must have all of these. A handler without this mark needs `admin`."""

    def mark(handler: HandlerT) -> HandlerT:
        vars(handler)["scopes"] = scopes
        return handler

    return mark


def needed(method: str, handler: object) -> tuple[Scope, ...]:
    if method.startswith(("/grpc.health.", "/grpc.reflection.")):
        return ()
    return getattr(handler, "scopes", (Scope.ADMIN,))


def caller_may(scope: Scope) -> bool:
    return bool({scope, Scope.ADMIN} & set(CALLER.get()))


def require(*scopes: Scope) -> None:
    for scope in scopes:
        if not caller_may(scope):
            raise RefusedError(f"This token lacks the scope {scope}. Make one that has it.")
