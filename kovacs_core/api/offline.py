"""The API of a node that is down, served inside the calling process: the same calls, with no network."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine, Iterator
from typing import Any

from kovacs_core.api.service import NodeService
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.node.joining import switch
from kovacs_core.node.node import Node
from kovacs_core.profile.load import load_profile
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

Run = Callable[[Coroutine[Any, Any, Any]], Any]


class _Responses:
    def __init__(self, run: Run, responses: AsyncGenerator[Any, None]) -> None:
        self._run = run
        self._responses = responses

    def __iter__(self) -> Iterator[Any]:
        async def following() -> Any:
            return await anext(self._responses, None)

        return iter(lambda: self._run(following()), None)

    def cancel(self) -> None:
        async def close() -> None:
            await self._responses.aclose()

        self._run(close())


class _DirectStub:
    def __init__(self, run: Run, service: NodeService) -> None:
        self._run = run
        self._service = service

    def __getattr__(self, name: str) -> Callable[..., Any]:
        async def stream(requests: Iterator[Any]) -> AsyncIterator[Any]:
            for request in requests:
                yield request

        def call(request: Any, **_: Any) -> Any:
            method = getattr(self._service, name)
            result = method(stream(request) if isinstance(request, Iterator) else request, None)
            return _Responses(self._run, result) if isinstance(result, AsyncGenerator) else self._run(result)

        return call


@contextlib.contextmanager
def _event_loop() -> Iterator[Run]:
    """In a thread of its own, since the caller may be running one already."""
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()

        def run(work: Coroutine[Any, Any, Any]) -> Any:
            with stdout_to_stderr():  # Plugins run inside this process, whose stdout is the command's.
                return asyncio.run_coroutine_threadsafe(work, loop).result()

        try:
            yield run
        finally:
            asyncio.run_coroutine_threadsafe(loop.shutdown_default_executor(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


@contextlib.contextmanager
def offline_stub(home: Home, passphrase: str) -> Iterator[Any]:
    """The caller holds the folder's `store` lock."""
    with contextlib.closing(Store.open(home, passphrase)) as store, _event_loop() as run:
        switch.finish(home, store)
        profile = load_profile(home)

        async def build() -> Node:
            return Node(home, profile, Catalogue(), store)

        node = run(build())
        try:
            yield _DirectStub(run, NodeService(node))
        finally:
            run(node.stop())
            # A running node does these by itself. What a full disk prevents is left for the next time.
            node.report_files.write()
            with contextlib.suppress(StoreError):
                node.rights_recorder.scrub()
