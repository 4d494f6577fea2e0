"""The channel to a node, and its errors as ours."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar, cast

import grpc
from google.protobuf.message import Message

from kovacs_core.client.local_port import LocalPortStub
from kovacs_core.client.roots import system_roots
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.model.selection import Selection, needs_agreement, with_purpose
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import (
    InvalidInputError,
    KovacsError,
    RefusedError,
    StateError,
    UnavailableError,
    suggest,
)
from kovacs_core.plugin.options import is_loopback
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.agreement_pb2 import GetAgreementRequest
from kovacs_core.proto.entry_pb2 import Purpose
from kovacs_core.proto.node_pb2 import Failure
from kovacs_core.proto.node_pb2_grpc import NodeServiceStub
from kovacs_core.system.home import Home
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import field_of
from kovacs_core.wire.status_codes import ANSWERED, CODES, TEXT
from kovacs_core.wire.texts import drop_texts, text_from

_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    ("grpc.max_receive_message_length", 64 << 20),
)
_KEEP_ALIVE = (("grpc.keepalive_time_ms", 330_000), ("grpc.http2.max_pings_without_data", 0))
"""Ends a stream whose node is gone. A gRPC server hangs up on a client that pings twice within five minutes."""
_ERRORS = {code.value[0]: kind for kind, code in CODES.items()}
_ERRORS[grpc.StatusCode.UNAUTHENTICATED.value[0]] = RefusedError

CANCELLERS: ContextVar[list[Callable[[], object]] | None] = ContextVar("cancellers", default=None)
"""Collects a way to end each stream that is opened, for a caller that waits in another thread."""


RequestT = TypeVar("RequestT")
ResponseT = TypeVar("ResponseT")
RequestT_contra = TypeVar("RequestT_contra", contravariant=True)
ResponseT_co = TypeVar("ResponseT_co", covariant=True)


class Method(Protocol[RequestT_contra, ResponseT_co]):
    def __call__(self, request: RequestT_contra, /, *, metadata: tuple[tuple[str, str], ...]) -> ResponseT_co: ...


class Responses(Protocol[ResponseT_co]):
    def __iter__(self) -> Iterator[ResponseT_co]: ...

    def cancel(self) -> object: ...


class NodeDownError(UnavailableError):
    """The user's own node does not answer."""


class Connection:
    def __init__(
        self,
        home: str | os.PathLike[str] | None,
        address: str | None,
        token: str | None,
        tls_roots: bytes | None,
        texts: bool,
    ) -> None:
        self._texts = texts
        self._home = None if address else Home.find(home)
        self._where = address or ""
        self._metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()
        if self._home and WINDOWS:
            local = LocalPortStub(self._home.socket, _OPTIONS, self._node_is_down)
            self.stub, self.close = cast(NodeServiceStub, local), local.close
            return
        if self._home:
            channel = grpc.insecure_channel(self._home.socket_target, _OPTIONS)
        elif tls_roots is None and is_loopback(self._where.rpartition(":")[0].strip("[]")):
            channel = grpc.insecure_channel(self._where, _OPTIONS)
        else:  # A token never crosses a network in the clear.
            credentials = grpc.ssl_channel_credentials(system_roots() if tls_roots is None else tls_roots)
            channel = grpc.secure_channel(self._where, credentials, (*_OPTIONS, *_KEEP_ALIVE))
        self.stub, self.close = NodeServiceStub(channel), channel.close

    def call(self, method: Method[RequestT, ResponseT], request: RequestT) -> ResponseT:
        """`method` is one of `stub`'s."""
        with self._errors():
            return self._shown(method(request, metadata=self._metadata))

    def stream(
        self, method: Method[RequestT, Responses[ResponseT]], request: RequestT
    ) -> Generator[ResponseT, None, None]:
        responses = self.call(method, request)
        if (cancellers := CANCELLERS.get()) is not None:
            cancellers.append(responses.cancel)
        try:
            with self._errors():
                yield from map(self._shown, responses)
        finally:
            responses.cancel()

    def require_agreement(self) -> None:
        """Releases 0.1 and 0.2 would drop a purpose, or take it for part of a file's name. They lack this call."""
        try:
            self.call(self.stub.GetAgreement, GetAgreementRequest())
        except StateError:
            raise StateError(
                Text("The running node is too old for purposes and sums. $ Update it, and run `kovacs node restart`.")
            ) from None

    def stated(self, data: str | Selection | Sequence[str | Selection], purpose: str) -> dict[str, str]:
        """Each name to request, with the purpose in it, and the name that the caller knows it by."""
        names = {with_purpose(name, purpose): name for name in names_of(data)}
        if any(map(needs_agreement, names)):
            self.require_agreement()
        return names

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise self._as_asked(self._translate(error)) from None

    def error_of(self, failure: Failure) -> KovacsError:
        return self._as_asked(_ERRORS.get(failure.code, KovacsError)(field_of(failure, "message")))

    def _shown(self, response: ResponseT) -> ResponseT:
        """A Text is a subclass of `str`, which some serialisers refuse. So a program gets one only on request."""
        if not self._texts and isinstance(response, Message):
            drop_texts(response)
        return response

    def _as_asked(self, error: KovacsError) -> KovacsError:
        if not self._texts:
            vars(error)["_text"] = str(error)  # For `code_of`.
            error.args = ("".join(str(error)),)
        return error

    def _translate(self, error: grpc.RpcError) -> KovacsError:
        trailers: dict[str, Any] = dict(error.trailing_metadata() or ())  # type: ignore[arg-type]
        if ANSWERED in trailers.items():
            return _ERRORS.get(error.code().value[0], KovacsError)(text_from(trailers.get(TEXT), error.details() or ""))
        if error.code() is grpc.StatusCode.RESOURCE_EXHAUSTED:
            return InvalidInputError(Text("The call is larger than the 64 MiB that a node accepts. | Send less."))
        if error.code() is grpc.StatusCode.UNIMPLEMENTED:
            return StateError(
                Text("The running node is older than this call. $ Update it, and run `kovacs node restart`.")
            )
        if error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
            return KovacsError("The call failed: {details}", error.details())
        return self._node_is_down()

    def _node_is_down(self) -> NodeDownError:
        if self._home is None:
            return NodeDownError(
                "No node answers at {where}. $ Check that it runs, its api.listen, and its TLS.", self._where
            )
        self._home.require_node()
        return NodeDownError("Your node is not running. $ Start it with {command}.", self._home.start_command)


def names_of(data: str | Selection | Sequence[str | Selection]) -> list[str]:
    return [str(each) for each in ([data] if isinstance(data, str | Selection) else data)]


def purpose_message(
    data: str | Selection | Sequence[str | Selection], justification: str, tool: str, kind: Kind | str
) -> Purpose:
    if kind not in list(Kind):
        raise InvalidInputError("There is no access kind {kind!r}. {hint}", kind, suggest(kind, Kind))
    return Purpose(data=names_of(data), justification=justification, tool=tool, kind=to_number(Kind(kind)))
