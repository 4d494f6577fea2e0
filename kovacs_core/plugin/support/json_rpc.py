"""A JSON-RPC client for ledger plugins. A plugin that uses it must depend on aiohttp."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.support.rpc_endpoint import Endpoint, NoAnswerError, RateLimitError, quotable
from kovacs_core.plugin.wording import Text, joined

NO_SUCH_METHOD = -32601
_STARTING = -28
_RATE_PHRASES = ("rate limit", "rate-limit", "too many requests", "request limit", "request rate", "per second")
_SMALL_BATCHES_SECONDS = 600

Call = tuple[Any, ...]
"""A method's name, and then its parameters."""


class RpcError(UnavailableError):
    """The server answered, with an error."""

    def __init__(self, method: str, code: object, reason: str) -> None:
        remedy = {
            NO_SUCH_METHOD: Text("Check that the URL is that of the right kind of node."),
            _STARTING: Text("It is starting, so wait."),
        }.get(code if isinstance(code, int) else 0, Text("See its log."))
        self.refusal = Text("The chain node refused {method}: {reason}.", method, quotable(reason))
        super().__init__(joined([self.refusal, remedy]))
        self.code = code
        self.reason = reason.lower()

    def says(self, *phrases: str) -> bool:
        return any(phrase in self.reason for phrase in phrases)


class Rpc:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._batch_limit = 1
        self._limited_until = 0.0

    async def call(self, method: str, *parameters: Any) -> Any:
        return (await self.all([(method, *parameters)]))[0]

    async def all(self, calls: Sequence[Call]) -> list[Any]:
        """The results of one batch. The first error is raised."""
        results = await self.each(calls)
        for result in results:
            if isinstance(result, RpcError):
                raise result
        return results

    async def each(self, calls: Sequence[Call], per_request: int | None = None) -> list[Any]:
        """For each call, its result or its `RpcError`. Calls must bear repeating.

        Servers refuse a large batch in many ways, so any reply that leaves a call unanswered halves the batches.
        """
        results: list[Any] = []
        while batch := calls[len(results) :][:per_request]:
            if time.monotonic() < self._limited_until:
                batch = batch[: self._batch_limit]
            try:
                replies = await self._send(batch)
            except (NoAnswerError, RateLimitError) as error:
                if len(batch) > 1:
                    self._batch_limit = len(batch) // 2
                    self._limited_until = time.monotonic() + _SMALL_BATCHES_SECONDS
                # A server may count each call of a batch against its rate, so the next try is smaller then too.
                if len(batch) == 1 or isinstance(error, RateLimitError):
                    raise
            else:
                results += [self._outcome(call[0], reply) for call, reply in zip(batch, replies, strict=True)]
        return results

    async def aclose(self) -> None:
        await self.endpoint.aclose()

    async def _send(self, calls: Sequence[Call]) -> Sequence[Mapping[str, Any]]:
        requests = [{"jsonrpc": "2.0", "id": n, "method": call[0], "params": call[1:]} for n, call in enumerate(calls)]
        body = json.dumps(requests if len(requests) > 1 else requests[0]).encode()
        return await self.endpoint.ask(body, lambda reply: self._in_order(requests, reply))

    def _in_order(self, requests: Sequence[Mapping[str, Any]], reply: Any) -> list[Any]:
        """The reply to each request, which a server may give in any order. Raises if one is missing or malformed."""
        by_id = {each.get("id"): each for each in (reply if isinstance(reply, list) else [reply])}
        for each in by_id.values():
            if isinstance(error := self._outcome("", each), RpcError):
                if len(requests) > 1 and error.says("batch"):
                    raise LookupError
                # btcd's "rate limiter" refuses a transaction for its low fee.
                if error.code == 429 or (error.says(*_RATE_PHRASES) and not error.says("fee")):
                    raise self.endpoint.rate_limit(str(each["error"]["message"]))
        if len(requests) == 1 and by_id.keys() == {None} and by_id[None].get("error"):
            return [by_id[None] | {"id": requests[0]["id"]}]
        return [by_id[request["id"]] for request in requests]

    def _outcome(self, method: str, reply: Mapping[str, Any]) -> Any:
        """The result in a reply, or its `RpcError`."""
        if error := reply.get("error"):
            return RpcError(method, error["code"], self.endpoint.without_secrets(str(error["message"])))
        return reply["result"]
