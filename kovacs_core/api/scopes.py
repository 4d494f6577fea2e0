"""What a token must allow for a call."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from kovacs_core.model.access import Scope, Token
from kovacs_core.plugin.errors import RefusedError

HandlerT = TypeVar("HandlerT")
CALLER: ContextVar[Token | None] = ContextVar("caller", default=None)


def caller() -> Token | None:
    """The token of the current call. None stands for the node's own user, who may do everything."""
    return CALLER.get()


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
    return (token := caller()) is None or bool({scope, Scope.ADMIN} & set(token.scopes))


def require(*scopes: Scope) -> None:
    for scope in scopes:
        if not caller_may(scope):
            raise RefusedError(f"This token lacks the scope {scope}. Make one that has it.")
