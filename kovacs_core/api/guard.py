"""What happens around every call: the token is checked, and errors become status codes."""

import contextlib
import hmac
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import grpc

from kovacs_core.node.logs import log_failure
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.status_codes import ANSWERED, CODES

_MAX_MESSAGE_CHARS = 700  # It travels percent-encoded in a trailer, and clients cap those at 8 KiB.
Context = grpc.aio.ServicerContext[Any, Any]


class Guard(grpc.aio.ServerInterceptor):
    def __init__(self, token: str | None) -> None:
        """With no token, whoever can open the socket is the node's user."""
        self._token = token

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None:
            return None
        name = next(n for n in ("unary_unary", "unary_stream", "stream_unary", "stream_stream") if getattr(handler, n))
        method = getattr(handler, name)

        async def single(request: Any, context: Context) -> Any:
            async with self._around(details, context):
                return await method(request, context)

        async def streamed(request: Any, context: Context) -> None:
            async with self._around(details, context):
                result = method(request, context)
                if not isinstance(result, AsyncIterator):
                    await result
                    return
                async with contextlib.aclosing(result) as responses:  # type: ignore[type-var]
                    async for response in responses:
                        await context.write(response)

        return handler._replace(**{name: streamed if handler.response_streaming else single})

    @contextlib.asynccontextmanager
    async def _around(self, details: grpc.HandlerCallDetails, context: Context) -> AsyncIterator[None]:
        if self._token is not None:
            scheme, _, given = str(dict(details.invocation_metadata).get("authorization", "")).partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(given.strip().encode(), self._token.encode()):
                message = "The token is missing or wrong. Send the content of api.token as `authorization: Bearer ...`."
                await context.abort(grpc.StatusCode.UNAUTHENTICATED, message, (ANSWERED,))
        try:
            yield
        except KovacsError as error:
            code = next((code for kind, code in CODES.items() if isinstance(error, kind)), grpc.StatusCode.UNKNOWN)
            await context.abort(code, str(error)[:_MAX_MESSAGE_CHARS], (ANSWERED,))
        except grpc.aio.BaseError:
            raise
        except Exception as error:
            log_failure(details.method, error)
            cause = error.strerror if isinstance(error, OSError) and error.strerror else type(error).__name__
            await context.abort(grpc.StatusCode.INTERNAL, f"The node failed: {cause}. See its node.log.", (ANSWERED,))
