"""Reading everyone's entries into the council's record, and noticing when one leaves the chain."""

import asyncio
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar

from kovacs_core.node.council.witness_alarms import WitnessAlarms, moment
from kovacs_core.node.ledger.reader import ChainReader
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.plugin.ledger import Block
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol import entry
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAY_MOVE = "record may move"
"""Set when the node joins with a version that it has countersigned, and that names another ledger than it had."""
_SAME_DAY_SECONDS = 600
"""An entry that appears across midnight after no longer a gap than this still gets a day."""


@dataclass(frozen=True)
class _Watched:
    """The record's chain, and the settings under which it was last found."""

    KEY: ClassVar = "chain"
    chain: str
    start: int
    own_settings: str
    countersigned_settings: str
    """Empty until the council has countersigned a version."""


@dataclass(frozen=True)
class _Change:
    KEY: ClassVar = "change of chain"
    time: float
    entries: int


class NewChainError(Exception):
    """The council has countersigned a change of chain, so the record must begin anew."""

    def __init__(self, chain: str) -> None:
        self.chain = chain


class WitnessReader(ChainReader):
    """It keeps its own place on the chain, since the node may have read far before it became the council's."""

    def __init__(
        self,
        profile: Profile,
        store: Store,
        plugins: Plugins,
        alarms: WitnessAlarms,
        bundle: Callable[[], ProfileBundle | None],
        clock: Clock,
    ) -> None:
        super().__init__(profile.ledger, store.witness, plugins, clock)
        self._store = store
        self._index = store.witness
        self._alarms = alarms
        self._bundle = bundle
        self._clock = clock
        ledger = profile.ledger
        self._own_settings = _digest(ledger.plugin, ledger.start_block, profile.plugins.get(ledger.plugin))
        self._watched = self._index.load(_Watched)
        if self._watched:
            # A later start_block must not make the entries before it look lost.
            self._start = min(self._start, self._watched.start)
        self.read_until = 0.0
        """Every block from before this time has been read."""

    @property
    def chain(self) -> str:
        return self._watched.chain if self._watched else ""

    async def look(self) -> bool:
        """Read up to the tip. False if the server lags."""
        if self._watched and not self._watched.countersigned_settings and self._bundle():
            self._chain_is_checked = False
        began = self._clock.now()
        try:
            current = await self.catch_up()
        except StateError:
            if self.checkpoint is None and self.tip and self.tip.height < self._start:  # It was cut below the start.
                await asyncio.to_thread(self._give_up_unfound)
            raise
        if current:
            self.read_until = began
            await asyncio.to_thread(self._give_up_unfound)
        return current

    async def require_same_chain(self) -> None:
        self._chain_is_checked = False
        await asyncio.to_thread(self._judge, await self.ledger.chain_id())
        self._chain_is_checked = True

    def start_over(self, chain: str) -> None:
        """Blocks."""
        watched = self._as_of_now(chain, self._settings.start_block)
        with self._store.transaction():
            self._store.council.delete(MAY_MOVE)
            self._index.save(_Change(self._clock.now(), self._index.size()))
            self._index.clear()
            self._index.save(watched)
        self._watched, self._start, self.checkpoint, self.read_until = watched, watched.start, None, 0

    def recent_change(self) -> str:
        """The council may have taken what it countersigned for a mere move of the server. Blocks."""
        if (change := self._index.load(_Change)) is None or self._clock.now() > change.time + 14 * DAY:
            return ""
        return Text(
            "At {time}, the record began anew, since the ledger that the council countersigned is another chain. "
            "Entries that were recorded on the old one: {entries:,}. | If you did not expect that, ask the company.",
            moment(change.time),
            change.entries,
        )

    def _judge(self, chain: str) -> None:
        now = self._as_of_now(chain, self._start)
        before = self._watched or now
        if chain != before.chain:
            self._refuse(before, now)
        # A countersigned change may name a chain that this node has not been pointed at yet.
        if now.own_settings == before.own_settings and before.countersigned_settings:
            now = replace(now, countersigned_settings=before.countersigned_settings)
        with self._store.transaction():
            self._store.council.delete(MAY_MOVE)
            self._alarms.note_same_chain()
            if now.start < before.start:
                self._index.rewind(-1)
            if now != self._watched:
                self._index.save(now)
        if now.start < before.start:
            self.checkpoint, self.read_until = None, 0
        self._watched = now

    def _refuse(self, before: _Watched, now: _Watched) -> None:
        is_countersigned = now.countersigned_settings not in ("", before.countersigned_settings)
        # Otherwise a mere move of the server, once countersigned, would excuse another chain at any later time.
        is_wanted = now.own_settings != before.own_settings or self._store.facts.get("chain") == now.chain.encode()
        if self._store.council.get(MAY_MOVE) or (before.countersigned_settings and is_countersigned and is_wanted):
            raise NewChainError(now.chain)
        self._alarms.note_other_chain(now.chain)
        raise StateError(
            "The ledger is the chain {chain}, and the record is of {before}. | Have the old chain put back, or "
            "countersign a version whose ledger settings name the new one. $ Then run `kovacs ledger adopt`.",
            now.chain[:40],
            before.chain[:40],
        )

    def _as_of_now(self, chain: str, start: int) -> _Watched:
        return _Watched(chain, start, self._own_settings, _countersigned_settings(self._bundle()))

    def _take(self, blocks: Sequence[Block]) -> None:
        entries = [replace(block, payloads=tuple(filter(entry.recognise, block.payloads))) for block in blocks]
        self._index.advance(entries, self.confirmations, self._day())

    def _day(self) -> date | None:
        """Blocks carry no time. A new one is of today only if the node had read the chain to its tip today."""
        today = self._clock.today()
        is_recent = 0 <= self._clock.now() - self.read_until < _SAME_DAY_SECONDS
        return today if is_recent or date.fromtimestamp(self.read_until) == today else None  # noqa: DTZ012

    def _forget_above(self, height: int) -> None:
        with self._store.transaction():
            # The blocks that the server has lacked for a while were lost, even if their entries are back by now.
            if (cut := self._server_lag.lasting_height) is not None:
                self._alarms.note_gone(self._index.give_up_above(max(cut, height)))
            self._index.rewind(height)

    def _give_up_unfound(self) -> None:
        if unfound := self._index.unfound():
            with self._store.transaction():
                self._index.give_up_unfound()
                self._alarms.note_gone(unfound)


def _countersigned_settings(bundle: ProfileBundle | None) -> str:
    if bundle is None or bundle.countersigned is None:
        return ""
    try:
        settings = in_effect(CompanyLayer.of(bundle.countersigned.version).settings)
    except KovacsError:
        return ""
    ledger = settings.get("ledger", {})
    plugin = ledger.get("plugin")
    return _digest(plugin, ledger.get("start_block", 0), settings.get("plugins", {}).get(plugin))


def _digest(*settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()
