"""The API of a node that is down, served inside the calling process: the same calls, with no network."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

from kovacs_core.api.service import NodeService
from kovacs_core.home import Home
from kovacs_core.node.node import Node
from kovacs_core.plugin.loader import Catalogue
from kovacs_core.profile.load import load_profile
from kovacs_core.store.store import Store


class _DirectStub:
    def __init__(self, runner: asyncio.Runner, service: NodeService) -> None:
        self._runner = runner
        self._service = service

    def __getattr__(self, name: str) -> Callable[..., Any]:
        async def stream(requests: Iterator[Any]) -> AsyncIterator[Any]:
            for request in requests:
                yield request

        def call(request: Any, **_: Any) -> Any:
            method = getattr(self._service, name)
            return self._runner.run(method(stream(request) if isinstance(request, Iterator) else request, None))

        return call


@contextlib.contextmanager
def offline_stub(home: Home) -> Iterator[Any]:
    """The caller holds the folder's `store` lock."""
    profile = load_profile(home)
    with contextlib.closing(Store.open(home)) as store, asyncio.Runner() as runner:

        async def build() -> Node:
            return Node(home, profile, Catalogue(), store)

        node = runner.run(build())
        try:
            yield _DirectStub(runner, NodeService(node))
        finally:
            runner.run(node.stop())
