"""What happens around every call: the token is checked, and errors become status codes."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from hmac import compare_digest
from typing import Any
from urllib.parse import quote

import grpc

from kovacs_core.api.scopes import CALLER, needed, require
from kovacs_core.model.access import Scope
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.tokens import Tokens
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text
from kovacs_core.wire.status_codes import ANSWERED, TEXT, code_for
from kovacs_core.wire.texts import text_bytes

_MAX_MESSAGE_CHARS = 700  # It travels percent-encoded in a trailer, and clients cap those at 8 KiB.
_MAX_TRAILER_BYTES = 7500
Context = grpc.aio.ServicerContext[Any, Any]


class _UnknownTokenError(KovacsError):
    pass


async def _abort(context: Context, error: KovacsError) -> None:
    code = grpc.StatusCode.UNAUTHENTICATED if isinstance(error, _UnknownTokenError) else code_for(error)
    await _fail(context, code, str(error))


async def _fail(context: Context, code: grpc.StatusCode, text: str) -> None:
    english, value = text[:_MAX_MESSAGE_CHARS], text_bytes(text)
    fits = len(quote(english, " ", errors="replace")) + len(value) * 4 // 3 < _MAX_TRAILER_BYTES
    await context.abort(code, english, (ANSWERED, (TEXT, value if fits else b"")))


def _refusal(error: KovacsError) -> Any:
    """A handler that reads nothing. For a single request, gRPC would read and parse all of it before calling us."""

    async def refuse(requests: object, context: Context) -> None:
        await _abort(context, error)

    return grpc.stream_stream_rpc_method_handler(refuse)


class Guard(grpc.aio.ServerInterceptor):
    def __init__(self, tokens: Tokens, *, open_to_all: bool = False, users_token: str = "") -> None:
        """On the Unix socket a call needs no token, since only the node's user can open it.

        Where a port takes the socket's place, `users_token` allows as much.
        """
        self._users_token = users_token
        self._tokens = tokens
        self._open_to_all = open_to_all

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None:
            return None
        name = next(n for n in ("unary_unary", "unary_stream", "stream_unary", "stream_stream") if getattr(handler, n))
        method = getattr(handler, name)
        scopes = needed(details.method, method)
        try:
            self._admit(details, scopes)
        except KovacsError as error:
            return _refusal(error)

        async def single(request: Any, context: Context) -> Any:
            async with self._around(details, scopes, context):
                return await method(request, context)

        async def streamed(request: Any, context: Context) -> None:
            async with self._around(details, scopes, context):
                result = method(request, context)
                if not isinstance(result, AsyncIterator):
                    await result
                    return
                async with contextlib.aclosing(result) as responses:  # type: ignore[type-var]
                    async for response in responses:
                        self._admit(details, scopes)  # A revocation also ends a live feed.
                        await context.write(response)

        return handler._replace(**{name: streamed if handler.response_streaming else single})

    def _admit(self, details: grpc.HandlerCallDetails, wanted: Sequence[Scope]) -> None:
        header = dict(details.invocation_metadata).get("authorization")
        token = None
        is_user = self._users_token and compare_digest(str(header).encode(), f"Bearer {self._users_token}".encode())
        if not is_user and (header is not None or not self._open_to_all):
            scheme, _, secret = str(header).partition(" ")
            token = self._tokens.find(secret.strip()) if scheme.lower() == "bearer" else None
            if token is None:
                raise _UnknownTokenError(
                    Text("The token is missing, wrong or revoked. $ Make one with `kovacs token create`.")
                )
        CALLER.set(token)
        require(*wanted)

    @contextlib.asynccontextmanager
    async def _around(
        self, details: grpc.HandlerCallDetails, scopes: Sequence[Scope], context: Context
    ) -> AsyncIterator[None]:
        try:
            self._admit(details, scopes)
            yield
        except KovacsError as error:
            await _abort(context, error)
        except grpc.aio.BaseError:
            raise
        except Exception as error:
            log_failure(details.method, error)
            cause = error if isinstance(error, OSError) and error.strerror else type(error).__name__
            await _fail(context, grpc.StatusCode.INTERNAL, Text("The node failed: {cause}. | See its node.log.", cause))
