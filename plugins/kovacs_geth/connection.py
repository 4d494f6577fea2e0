"""The connection to the chain node, through web3."""

from collections.abc import Awaitable, Mapping, Sequence
from typing import Any

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.support.json_rpc import Call, Rpc, RpcError, in_order, outcome
from kovacs_core.plugin.support.rpc_endpoint import Endpoint
from kovacs_core.plugin.wording import Text
from kovacs_geth.web3_import import AsyncJSONBaseProvider, AsyncWeb3, RPCEndpoint, RPCResponse, Web3Exception


class _Provider(AsyncJSONBaseProvider):
    """web3's own HTTP provider reads replies of any size, and its errors quote the URL, which may hold a key."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__()
        self._endpoint = endpoint

    async def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        (reply,) = await self.make_batch_request([(method, params)])
        if isinstance(result := outcome(method, reply, self._endpoint), RpcError):
            raise result
        return {"jsonrpc": "2.0", "id": reply["id"], "result": result}

    async def make_batch_request(self, requests: list[tuple[RPCEndpoint, Any]]) -> list[RPCResponse]:
        formed = [self.form_request(method, params) for method, params in requests]
        body = self.encode_batch_request_dicts(formed) if len(formed) > 1 else self.encode_rpc_dict(formed[0])
        return await self._endpoint.ask(body, lambda reply: in_order(formed, reply, self._endpoint))


class Connection(Rpc):
    """`eth` is web3's typed API. `call`, `all` and `each` go straight to its provider.

    Those serve Geth's mining calls, which web3 lacks, and blocks and batches of transactions: web3 would convert
    every field of every transaction on the event loop, and would fail a whole batch for one refusal.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self._provider = _Provider(endpoint)
        # Without the default middleware, which would look up ENS names and make further calls of its own.
        self.eth = AsyncWeb3(self._provider, middleware=[]).eth

    async def _send(self, calls: Sequence[Call]) -> Sequence[Mapping[str, Any]]:
        return await self._provider.make_batch_request([(call[0], call[1:]) for call in calls])


async def number(answer: Awaitable[Any], base: int | None = None) -> int:
    """Await a call that returns a number: one of `Connection.eth`, or with base 16 a raw one."""
    try:
        return int(await answer, base) if base else int(await answer)
    except (Web3Exception, TypeError, ValueError):
        raise UnavailableError(
            Text("The chain node sent something that is no number. $ Check plugins.geth.url.")
        ) from None
