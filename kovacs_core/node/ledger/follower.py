"""Reading whole blocks, and finding this node's entries in them without asking a server for any."""

import asyncio
from collections.abc import Sequence

from kovacs_core.evidence.chain_reading import find_payloads, read_chain
from kovacs_core.model.rights import EntryFinding, LedgerReport
from kovacs_core.model.usage import Role
from kovacs_core.node.ledger.lag import GIVE_UP_SECONDS
from kovacs_core.node.ledger.reader import ChainReader
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.ledger import Block
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import LedgerSettings
from kovacs_core.proto.entry_pb2 import Entry
from kovacs_core.protocol import entry
from kovacs_core.store.chain import StoredEntry
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAY_ADOPT = "may adopt a chain"
"""A fact that joining anew sets: the user has agreed to whichever chain the node finds first."""
_MAX_SETTLED_DEPTH = 64
"""Servers keep the state of only so many recent blocks."""


class Follower(ChainReader):
    def __init__(self, settings: LedgerSettings, store: Store, plugins: Plugins, clock: Clock) -> None:
        super().__init__(settings, store.chain, plugins, clock)
        self._store = store
        self.chain = (store.facts.get("chain") or b"").decode()
        self._may_adopt = bool(store.facts.get(MAY_ADOPT))
        self.fresh_entries = 0
        """Others' entries that appeared while this node was watching."""

    @property
    def lag(self) -> int:
        read = self.checkpoint.height if self.checkpoint else self._start - 1
        return max(0, self.tip.height - read) if self.tip else 0

    @property
    def settled_height(self) -> int:
        """The newest block that was read, and lies deep enough to count as confirmed."""
        depth = min(self.confirmations, _MAX_SETTLED_DEPTH)
        return max(0, self.checkpoint.height - depth + 1) if self.checkpoint else 0

    def holdup(self) -> str:
        if not (self._server_lag.is_worth_telling and self.tip and self.checkpoint):
            return ""
        if self.tip.height > self.checkpoint.height:
            return Text(
                "The chain node announces block {height:,}, but does not hand out block {wanted:,}. "
                "| Use one that keeps every block.",
                self.tip.height,
                self.checkpoint.height + 1,
            )
        return Text(
            "The chain node is at block {height:,}, behind block {wanted:,}, which this node has read. | Check that "
            "it runs well. If it gets no further for {seconds} minutes, the blocks between count as lost, and your "
            "entries in them are published again.",
            self.tip.height,
            self.checkpoint.height,
            GIVE_UP_SECONDS // 60,
        )

    async def adopt(self) -> str:
        """Start over on whichever chain the ledger now is."""
        chain = await self.ledger.chain_id()

        def start_over() -> None:
            with self._store.transaction():
                self._store.chain.rewind(-1, self.confirmations)
                self._store.outbox.forget_all_carriers()
                self._store.following.begin_chain()
                self._store.facts.put("chain", chain.encode())

        if chain != self.chain:
            await asyncio.to_thread(start_over)
            self.chain, self.checkpoint = chain, None
        return chain

    async def verify(self) -> LedgerReport:
        """Reread the chain. Its findings are those of our entries that are not in place."""
        logged = await asyncio.to_thread(self._store.chain.included)
        found: dict[str, int] = {}
        count = 0
        # On a different chain, a low tip means that the entries are missing, and not that the server lags.
        known_height = max(logged.values(), default=0) if await self.ledger.chain_id() == self.chain else 0
        async for blocks in read_chain(self.ledger, self._start, known_height):
            count += len(blocks)
            for usage, height in await asyncio.to_thread(self._known_in, blocks):
                found.setdefault(usage, height)
        findings = (EntryFinding(usage, at, found.get(usage)) for usage, at in logged.items() if found.get(usage) != at)
        return LedgerReport(count, len(logged), tuple(findings))

    async def reread_if_wanted(self) -> None:
        def take(blocks: Sequence[Block], height: int) -> None:
            with self._store.transaction():
                self._take_entries([block for block in blocks if block.height <= height])
                self._store.chain.confirm(height, self.confirmations)

        if self.checkpoint and (wanted := await asyncio.to_thread(self._store.chain.wanted_reread)):
            start, mark = wanted
            async for blocks in read_chain(self.ledger, max(start, self._start), self.checkpoint.height):
                await asyncio.to_thread(take, blocks, self.checkpoint.height)
            await asyncio.to_thread(self._store.chain.reread_done, mark)

    async def find(self, payloads: Sequence[bytes]) -> dict[bytes, int]:
        """The first block that holds each of them."""
        return await find_payloads(self.ledger, self._start, payloads)

    async def require_same_chain(self) -> None:
        self._chain_is_checked = False
        if self._may_adopt:
            await self.adopt()
            await asyncio.to_thread(self._store.facts.delete, MAY_ADOPT)
            self._may_adopt = False
        chain = await self.ledger.chain_id()
        if not self.chain:
            await asyncio.to_thread(self._store.facts.put, "chain", chain.encode())
            self.chain = chain
        if chain != self.chain:
            raise StateError(
                "The ledger is another chain than before ({chain}, not {before}), so nothing is read or published. "
                "$ Correct the profile, or run `kovacs ledger adopt` to publish your entries there.",
                chain[:40],
                self.chain[:40],
            )
        self._chain_is_checked = True

    def _forget_above(self, height: int) -> None:
        self._store.chain.rewind(height, self.confirmations)

    def _take(self, blocks: Sequence[Block]) -> None:
        with self._store.transaction():
            others = self._take_entries(blocks)
            self._store.chain.advance(blocks, others, self.confirmations)
        self.fresh_entries += others * self._caught_up

    def _take_entries(self, blocks: Sequence[Block]) -> int:
        """Return how many were other people's."""
        return sum(
            not self._take_entry(candidate, payload, block.height)
            for block in blocks
            for payload in block.payloads
            if (candidate := entry.recognise(payload))
        )

    def _take_entry(self, candidate: Entry, payload: bytes, height: int) -> bool:
        """Whether it is ours. Anyone can copy pseudonyms into an entry, so they alone decide nothing."""
        usage = (
            self._known(candidate, payload)
            or self._open_as_consumer(candidate, payload)
            or self._adopt_spare(candidate, payload)
        )
        if usage:
            self._store.chain.include(usage, height)
        return bool(usage)

    def _known_in(self, blocks: Sequence[Block]) -> list[tuple[str, int]]:
        return [
            (usage, block.height)
            for block in blocks
            for payload in block.payloads
            if (candidate := entry.recognise(payload)) and (usage := self._known(candidate, payload))
        ]

    def _known(self, candidate: Entry, payload: bytes) -> str | None:
        """The usage for which this node wrote, or has already accepted, these very bytes."""
        for pseudonym in (candidate.owner_pseudonym, candidate.consumer_pseudonym):
            usage = self._store.journal.find(pseudonym)
            stored_entry = self._store.chain.entry(usage) if usage else None
            if stored_entry and stored_entry.payload == payload:
                return usage
        return None

    def _adopt_spare(self, candidate: Entry, payload: bytes) -> str | None:
        """We were restored from a backup made during an exchange, and the original node completed and published it."""
        usage = self._store.journal.find(candidate.owner_pseudonym)
        return usage if usage and self._store.outbox.adopt_spare(usage, payload) else None

    def _open_as_consumer(self, candidate: Entry, payload: bytes) -> str | None:
        store = self._store
        usage = store.journal.find(candidate.consumer_pseudonym)
        stored = store.journal.get(usage) if usage else None
        if stored is None or stored.role is not Role.CONSUMER or stored.key is None:
            return None
        try:
            content_key = entry.unseal(candidate, stored.key)
            content = entry.read(candidate, content_key)
        except ValueError:
            return None
        if not stored.fits(candidate, content):
            store.chain.keep_differing(stored.id, StoredEntry(payload, content_key))
            return None
        if store.chain.is_included(stored.id):
            return None
        store.outbox.hold(stored.id, content.outcome, entry.SealedEntry(payload, content_key))
        store.deliveries.accept_claim(stored.id)
        return stored.id
