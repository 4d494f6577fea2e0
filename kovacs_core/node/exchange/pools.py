"""Locks and RSA keys, made ahead. They live only in memory, and a drawn one never returns.

A lock that was used twice would open an abandoned offer.
"""

import asyncio
import contextlib
import os
import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from kovacs_core.common.operating_system import system
from kovacs_core.crypto import timelock, worker
from kovacs_core.crypto.suites import SUITES, PseudonymKey
from kovacs_core.model.notice import Notice, Topic
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import ExchangeSettings

_QUIET_SECONDS = 2
"""Refilling pauses this long after each draw, to leave the cores to the exchange, unless the pool is half empty."""


class Pools(Noticing, Working):
    def __init__(self, settings: ExchangeSettings) -> None:
        self.suite = SUITES[settings.suite]
        self._cost = settings.bcrypt_cost
        self._is_weak = settings.weak
        self._size = settings.pool_size
        self._lock_job = f"lock {self._cost}"
        self._key_job = f"key {self.suite.name}"
        jobs = [self._lock_job, self._key_job] if self.suite.slow else [self._lock_job]
        self._stock: dict[str, deque[tuple[bytes, ...]]] = {job: deque() for job in jobs}
        self._drawn = asyncio.Event()
        self._quiet_from = 0.0
        self._decoy_key: asyncio.Future[tuple[bytes, ...]] | None = None
        # No more threads than cores, or they would starve the event loop and make it miss deadlines.
        self._cores = ThreadPoolExecutor(os.cpu_count() or 1, thread_name_prefix="bcrypt")

    @property
    def locks_ready(self) -> int:
        return len(self._stock[self._lock_job])

    async def lock(self, *, decoy: bool = False) -> timelock.Lock:
        if decoy:
            await self._wait_as_for_a_draw(self._lock_job)
            return timelock.decoy_lock(self._cost)
        return timelock.Lock(self._cost, *await self._draw(self._lock_job))

    async def key(self, *, decoy: bool = False) -> PseudonymKey:
        if not self.suite.slow:
            return PseudonymKey(self.suite, self.suite.generate())
        if not decoy:
            return PseudonymKey(self.suite, *await self._draw(self._key_job))
        # Decoys share one slow key. It reaches no ledger, and the peer knows whom it is talking to anyway.
        if self._decoy_key:
            await self._wait_as_for_a_draw(self._key_job)
        self._decoy_key = self._decoy_key or asyncio.ensure_future(self._draw(self._key_job))
        return PseudonymKey(self.suite, *await asyncio.shield(self._decoy_key))

    async def unlock(self, seed: bytes, salt: bytes, cost: int) -> bytes:
        return await asyncio.get_running_loop().run_in_executor(self._cores, timelock.unlock, seed, salt, cost)

    def start(self, background: Tasks) -> None:
        background.spawn(self._refill(), endless=True)

    async def _refill(self) -> None:
        while True:
            self._drawn.clear()
            if self._wanted():
                try:
                    await self._run_worker()
                except (OSError, ValueError) as error:
                    log_failure("The key worker", error)
                    await asyncio.sleep(30)
            elif all(len(stock) >= self._size for stock in self._stock.values()):
                await self._drawn.wait()
            else:
                await asyncio.sleep(_QUIET_SECONDS / 4)

    def notices(self) -> Iterator[Notice]:
        if self._is_weak:
            text = Text("The time lock is too weak for its deadline, so a consumer can read data without a receipt.")
            yield Notice(Topic.NODE, "weak lock", text)

    def close(self) -> None:
        self._cores.shutdown(wait=False, cancel_futures=True)

    async def _draw(self, job: str) -> tuple[bytes, ...]:
        self._quiet_from = system.monotonic() + _QUIET_SECONDS
        self._drawn.set()
        if self._stock[job]:
            return self._stock[job].popleft()
        return await asyncio.get_running_loop().run_in_executor(self._cores, worker.make, job)

    async def _wait_as_for_a_draw(self, job: str) -> None:
        """With an empty pool a real request pauses, so a decoy does the same work. Keeping the result would show."""
        if not self._stock[job]:
            await self._draw(job)

    def _wanted(self) -> str | None:
        job = min(self._stock, key=lambda job: len(self._stock[job]))
        target = self._size if system.monotonic() >= self._quiet_from else self._size / 2
        return job if len(self._stock[job]) < target else None

    async def _run_worker(self) -> None:
        pipe = asyncio.subprocess.PIPE
        command = (sys.executable, "-P", "-m", worker.__name__)
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
        try:
            while (job := self._wanted()) and process.stdin and process.stdout:
                process.stdin.write(job.encode() + b"\n")
                line = await process.stdout.readline()
                if not line.endswith(b"\n"):
                    raise OSError("the worker ended")
                self._stock[job].append(tuple(bytes.fromhex(part) for part in line.decode().split()))
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
