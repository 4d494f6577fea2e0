"""The alarms about the ledger that stay on the council's node until someone acknowledges them. Every method blocks."""

import secrets
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import ClassVar

from kovacs_core.node.runtime.diagnostics import log
from kovacs_core.plugin.wording import Text
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(frozen=True)
class _Rewrites:
    """All since the last acknowledgement."""

    KEY: ClassVar = "rewrites"
    id: str = ""
    """Empty once acknowledged."""
    times: int = 0
    entries: int = 0
    first: float = 0
    last: float = 0


@dataclass(frozen=True)
class _OtherChain:
    KEY: ClassVar = "other chain"
    id: str = ""
    chain: str = ""
    """Empty once the server has the record's chain again."""
    entries: int = 0
    time: float = 0


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC).astimezone()


class WitnessAlarms:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._index = store.witness
        self._clock = clock

    def note_gone(self, entries: int) -> None:
        """Call it in the transaction that gives them up, so that no crash loses the alarm."""
        if entries:
            before, now = self._index.load(_Rewrites) or _Rewrites(), self._clock.now()
            alarm_id = f"rewritten-{secrets.token_hex(4)}"
            self._index.save(_Rewrites(alarm_id, before.times + 1, before.entries + entries, before.first or now, now))
            log.warning("The ledger was rewritten: %d recorded entries have left the chain.", entries)

    def note_other_chain(self, chain: str) -> None:
        with self._store.transaction():
            if (self._index.load(_OtherChain) or _OtherChain()).chain != chain:
                alarm_id = f"replaced-{secrets.token_hex(4)}"
                self._index.save(_OtherChain(alarm_id, chain, self._index.size(), self._clock.now()))

    def note_same_chain(self) -> None:
        with self._store.transaction():
            if (other := self._index.load(_OtherChain)) and other.chain:
                self._index.save(replace(other, chain=""))

    def standing(self) -> dict[str, str]:
        """The text of each, by its id."""
        found: dict[str, str] = {}
        if (rewrites := self._index.load(_Rewrites)) and rewrites.id:
            found[rewrites.id] = _with_remedy(self._told(rewrites))
        if (other := self._index.load(_OtherChain)) and other.id:
            cause = Text(
                "The ledger was rewritten: at {time}, another chain stood in its place, which the council has not "
                "countersigned. Entries that were recorded on the old one: {entries:,}.",
                moment(other.time),
                other.entries,
            )
            found[other.id] = _with_remedy(cause)
        return found

    def acknowledge(self, alarm_id: str) -> bool:
        """Return whether that alarm stood."""
        with self._store.transaction():
            if (rewrites := self._index.load(_Rewrites)) and rewrites.id == alarm_id != "":
                self._index.save(_Rewrites())
            elif (other := self._index.load(_OtherChain)) and other.id == alarm_id != "":
                self._index.save(replace(other, id=""))
            else:
                return False
        return True

    def _told(self, rewrites: _Rewrites) -> Text:
        if rewrites.times == 1:
            return Text(
                "The ledger was rewritten, as noticed at {time}. Recorded entries that left the chain: {entries:,}.",
                moment(rewrites.first),
                rewrites.entries,
            )
        return Text(
            "The ledger was rewritten {times:,} times, as noticed from {first} to {last}. "
            "Recorded entries that left the chain: {entries:,}.",
            rewrites.times,
            moment(rewrites.first),
            moment(rewrites.last),
            rewrites.entries,
        )


def _with_remedy(cause: Text) -> Text:
    return Text(
        "{cause} The record still proves them. | Ask the company what happened. "
        "$ `kovacs council acknowledge` ends this alarm.",
        cause,
    )
