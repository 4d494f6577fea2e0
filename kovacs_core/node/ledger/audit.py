"""Checking that each usage has an entry that opens, and says what was signed."""

import asyncio
from collections.abc import Iterator

from kovacs_core.model.notice import MAX_PER_TOPIC, Gravity, Notice, Topic
from kovacs_core.model.rights import Audit, AuditFinding, AuditProblem
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.protocol import entry
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_FIRST_AUDIT_SECONDS = 900


class Auditor(Noticing, Working):
    def __init__(self, store: Store, ledger: LedgerLoop, overdue_hours: float, clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self._ledger = ledger
        self._overdue_seconds = overdue_hours * 3600
        self._spoiled: set[str] = set()

    def start(self, background: Tasks) -> None:
        background.repeat(lambda: self.audit(reread=False), DAY, first_after=_FIRST_AUDIT_SECONDS)

    def overdue_before(self) -> float:
        """An entry awaited since before this time is overdue. Time counts only as far as we have read the chain."""
        return min(self._ledger.read_until, self._clock.now()) - self._overdue_seconds

    async def audit(self, *, reread: bool) -> Audit:
        """With `reread`, the whole chain is read again. Without, the follower's reading is relied on."""
        gone = []
        if reread:
            gone = [each.usage_id for each in (await self._ledger.verify()).findings if each.found_block is None]
            await self._ledger.read_to_tip()
        included = [usage for usage in await asyncio.to_thread(self._store.chain.included) if usage not in gone]
        self._spoiled = await asyncio.to_thread(lambda: {usage for usage in included if not self._sound(usage)})
        problems = dict.fromkeys(gone, AuditProblem.MISSING) | await asyncio.to_thread(self.problems)
        waiting = set(await asyncio.to_thread(self._store.chain.outstanding)) - problems.keys()
        findings = tuple(AuditFinding(*each) for each in problems.items())
        return Audit(len(included) - len(self._spoiled), len(waiting), findings)

    def problems(self) -> dict[str, AuditProblem]:
        """What is known without opening every entry again. Blocks."""
        chain = self._store.chain
        missing = chain.overdue(self._clock.now() - self._overdue_seconds, self.overdue_before())
        altered = [*chain.altered(), *filter(chain.is_included, self._spoiled)]
        return dict.fromkeys(missing, AuditProblem.MISSING) | dict.fromkeys(altered, AuditProblem.ALTERED)

    def notices(self) -> Iterator[Notice]:
        usages = list(self.problems())
        text = Text("A usage's entry is missing from the ledger, or says something else than was signed.")
        summary = Text(
            "Entries that are missing or altered: {count}. $ `kovacs log audit` lists them.",
            len(usages),
            action=Action.OPEN_OVERVIEW,
        )
        for usage in usages[:MAX_PER_TOPIC]:
            yield Notice(Topic.ENTRY, usage, text, Gravity.ATTENTION, usage, summary, headline=text)

    def _sound(self, usage: str) -> bool:
        stored, stored_entry = self._store.journal.get(usage), self._store.chain.entry(usage)
        if stored is None:
            return True  # Erased meanwhile.
        candidate = entry.recognise(stored_entry.payload) if stored_entry else None
        if candidate is None or stored.key is None:
            return False
        try:
            return stored.fits(candidate, entry.read(candidate, entry.unseal(candidate, stored.key)))
        except ValueError:
            return False
