"""Reading a chain block by block up to its tip, through reorganisations and from servers that lag."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from kovacs_core.evidence.chain_reading import BATCH_BLOCKS
from kovacs_core.node.ledger.lag import Lag
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.diagnostics import log
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.ledger import Block, Ledger, Tip
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import LedgerSettings
from kovacs_core.store.blocks import RememberedBlocks
from kovacs_core.system.clock import Clock

_USUAL_LAG_BLOCKS = 8


class ChainReader(ABC):
    def __init__(self, settings: LedgerSettings, blocks: RememberedBlocks, plugins: Plugins, clock: Clock) -> None:
        self._blocks = blocks
        self._plugins = plugins
        self._start = settings.start_block
        self._settings = settings
        self.checkpoint = blocks.checkpoint()
        self._caught_up = False
        self._chain_is_checked = False
        self._server_lag = Lag(clock)
        self.tip: Tip | None = None
        self.answers = 0
        """How often the server has named its tip."""

    @abstractmethod
    async def require_same_chain(self) -> None:
        """Raise if the server has another chain than before, and otherwise set `_chain_is_checked`."""

    @abstractmethod
    def _take(self, blocks: Sequence[Block]) -> None:
        """Store the next blocks, in one transaction. Blocks."""

    @abstractmethod
    def _forget_above(self, height: int) -> None:
        """Undo `_take` for the blocks above this height, in one transaction. Blocks."""

    @cached_property
    def ledger(self) -> Ledger[Any]:
        """Loaded at its first use, so that a command which needs no ledger works without one."""
        return self._plugins.ledger

    @property
    def confirmations(self) -> int:
        return self._settings.confirmations or self.ledger.confirmations

    async def catch_up(self) -> bool:
        """Read up to the tip. False if the server lags, so that there may be blocks which it has not shown."""
        try:
            if not self._chain_is_checked:
                await self.require_same_chain()
            current = await self._read_to_tip()
        except BaseException:
            self._chain_is_checked = False
            self._server_lag.end()
            raise
        if current:
            self._caught_up = True
            self._server_lag.end()
        return current

    async def _read_to_tip(self) -> bool:
        """With no new block, this is one call. Blocks that follow ours prove that the chain is still the same."""
        tip = await self._ask_for_tip()
        while tip != (last := self.checkpoint):
            if last is None and tip.height < self._start:
                raise StateError(
                    "The chain ends at block {height}, before ledger.start_block. | Lower that.", tip.height
                )
            if last and tip.height <= last.height:
                if await self._server_lags(tip, last):
                    return False
                await self._rewind(tip)
            elif not (blocks := await self.read(last.height + 1 if last else self._start)):
                if last is None or not self.ledger.may_lag:
                    raise UnavailableError(
                        Text(
                            "The ledger has not handed out a block that it announced. "
                            "$ If it keeps no old blocks, use one that does, or raise ledger.start_block."
                        )
                    )
                self._server_lag.note(last.height)
                return False
            elif last and blocks[0].parent != last.hash:
                await self._rewind(tip)
            else:
                await asyncio.to_thread(self._advance, blocks)
                self._server_lag.end()
                if blocks[-1].height < tip.height or tip == self.checkpoint:
                    continue
                if blocks[-1].height > tip.height:  # The chain has grown meanwhile.
                    self.tip = self.checkpoint
                    return True
            tip = await self._ask_for_tip()
        return True

    async def _ask_for_tip(self) -> Tip:
        self.tip = await self.ledger.tip()
        self.answers += 1
        return self.tip

    def _advance(self, blocks: Sequence[Block]) -> None:
        """Both in one thread, since the caller may be cancelled."""
        self._take(blocks)
        self.checkpoint = Tip(blocks[-1].height, blocks[-1].hash)

    async def _server_lags(self, tip: Tip, last: Tip) -> bool:
        """A tip that is an earlier block of our own chain is no reorganisation, unless it stays so."""
        ours = await asyncio.to_thread(self._blocks.hash_at, tip.height)
        if not self.ledger.may_lag or ours not in (None, tip.hash):
            return False
        if ours is None or last.height - tip.height > _USUAL_LAG_BLOCKS:
            await self.require_same_chain()
        self._server_lag.note(tip.height)
        return not self._server_lag.is_hopeless

    async def rewind_to(self, height: int) -> None:
        await asyncio.to_thread(self._forget_above, height)
        self.checkpoint = await asyncio.to_thread(self._blocks.checkpoint)
        if self.checkpoint is None and height >= self._start:
            await self.rewind_to(self._start - 1)

    async def read(self, start: int) -> Sequence[Block]:
        """Up to the first block that does not follow its predecessor: the chain may change under a read."""
        blocks = await self.ledger.blocks(start, BATCH_BLOCKS)
        if blocks and blocks[0].height != start:
            raise UnavailableError(Text("The ledger answered with other blocks than were asked for."))
        for index, (before, block) in enumerate(pairwise(blocks), 1):
            if (block.parent, block.height) != (before.hash, before.height + 1):
                return blocks[:index]
        return blocks

    async def _rewind(self, tip: Tip) -> None:
        """Go back to the newest remembered block that the chain still has."""
        await self.require_same_chain()
        remembered = await asyncio.to_thread(self._blocks.remembered)
        low, high = 0, len(remembered)
        while low < high:
            middle = (low + high) // 2
            ours = remembered[middle]
            theirs = await self.ledger.blocks(ours.height, 1) if ours.height <= tip.height else ()
            if not theirs and ours.height <= tip.height:
                raise UnavailableError(Text("The chain changed while it was being read. It will be read again."))
            low, high = (middle + 1, high) if theirs and theirs[0].hash == ours.hash else (low, middle)
        if low == len(remembered):
            raise UnavailableError(Text("The ledger's blocks do not form a chain."))
        log.warning("The chain was reorganised: %d blocks that had been read are gone.", len(remembered) - low)
        await self.rewind_to(remembered[low - 1].height if low else -1)
        self._server_lag.end()
