"""The connection to the chain node, through web3."""

from collections.abc import Awaitable
from typing import Any

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.support.json_rpc import Rpc
from kovacs_core.plugin.support.rpc_endpoint import Endpoint
from kovacs_core.plugin.wording import Text
from kovacs_geth.web3_import import AsyncJSONBaseProvider, AsyncWeb3, RPCEndpoint, RPCResponse, Web3Exception


class _Provider(AsyncJSONBaseProvider):
    """web3's own HTTP provider reads replies of any size, and its errors quote the URL, which may hold a key."""

    def __init__(self, rpc: Rpc) -> None:
        super().__init__()
        self._rpc = rpc

    async def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        return {"jsonrpc": "2.0", "id": 0, "result": await self._rpc.call(method, *params)}


class Connection(Rpc):
    """`eth` is web3's typed API. `call`, `all` and `each` do without it.

    Those serve Geth's mining calls, which web3 lacks, and blocks and batches of transactions: web3 would convert
    every field of every transaction on the event loop, and would fail a whole batch for one refusal.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        # Without the default middleware, which would look up ENS names and make further calls of its own.
        self.eth = AsyncWeb3(_Provider(self), middleware=[]).eth


async def number(answer: Awaitable[Any], base: int | None = None) -> int:
    """Await a call that returns a number: one of `Connection.eth`, or with base 16 a raw one."""
    try:
        return int(await answer, base) if base else int(await answer)
    except (Web3Exception, TypeError, ValueError):
        raise UnavailableError(
            Text("The chain node sent something that is no number. $ Check plugins.geth.url.")
        ) from None
