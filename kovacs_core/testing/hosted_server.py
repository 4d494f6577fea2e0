"""A proxy that makes a real JSON-RPC server behave as hosted ones do."""

import contextlib
import json
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Self

import httpx

from kovacs_core.common.loopback_server import LoopbackServer, QuietHandler

Forward = Callable[..., dict[str, Any]]
"""Calls the real server with a method and its parameters, and returns the reply with its `result` or `error`."""


class HostedServer:
    """Subclass it with `behind` for your chain, and point the ledger at `url`. The attributes switch the faults on."""

    refusal_text = "Your plan allows no more just now"

    def __init__(self, real_url: str) -> None:
        self.lags: Iterator[int] | None = None
        """For each request, by how many blocks it is behind."""
        self.batch_limit: int | None = None
        self.refusals: Iterator[int | None] | None = None
        """For each request, an HTTP status with which to refuse it."""
        self.retry_after: int | None = None
        self.seen: Counter[str] = Counter()
        """How many `requests`, `calls`, `lagged`, `capped` and `refused` there were."""
        self._real_url = real_url
        self._lock = threading.Lock()

    def behind(self, blocks: int, method: str, parameters: list[Any], forward: Forward) -> dict[str, Any]:
        """The reply of a server that lacks the newest `blocks` blocks."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        answer = self._answer

        class Handler(QuietHandler):
            def do_POST(self) -> None:
                status, headers, reply = answer(self.read_json(), self.headers.get("Authorization"))
                with contextlib.suppress(OSError):
                    self.reply(status, json.dumps(reply).encode(), headers)

        self._client = httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(keepalive_expiry=1))
        self._server = LoopbackServer(Handler).__enter__()
        self.url = self._server.url
        return self

    def __exit__(self, *_: object) -> None:
        self._server.__exit__()
        self._client.close()

    def _answer(self, request: Any, login: str | None) -> tuple[int, dict[str, str], Any]:
        calls = request if isinstance(request, list) else [request]
        with self._lock:
            status = next(self.refusals) if self.refusals else None
            lag = next(self.lags) if self.lags else 0
            capped = self.batch_limit is not None and len(calls) > self.batch_limit
            self.seen.update(requests=1, calls=len(calls), lagged=lag > 0, capped=capped, refused=bool(status))
        if status:
            headers = {} if self.retry_after is None else {"Retry-After": str(self.retry_after)}
            return status, headers, _refusal(self.refusal_text)
        if capped:
            return 200, {}, _refusal(f"At most {self.batch_limit} calls may come together")

        def forward(method: str, *parameters: Any) -> dict[str, Any]:
            call = {"jsonrpc": "2.0", "id": 0, "method": method, "params": parameters}
            reply = self._client.post(self._real_url, json=call, headers={"Authorization": login} if login else {})
            return dict(reply.json())

        def answer(method: str, parameters: list[Any]) -> dict[str, Any]:
            return self.behind(lag, method, parameters, forward) if lag else forward(method, *parameters)

        replies = [answer(call["method"], call.get("params", [])) | {"id": call["id"]} for call in calls]
        return 200, {}, replies if isinstance(request, list) else replies[0]


def _refusal(message: str) -> dict[str, Any]:
    return {"jsonrpc": "2.0", "id": None, "error": {"code": -32005, "message": message}}
