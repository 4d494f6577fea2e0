"""Recording a decoy: it makes the reads and writes of a real exchange, so that it takes as long, and keeps nothing.

Each write is undone inside its own transaction, so not even a crash can turn a decoy into a usage.
"""

import io
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress

from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Outcome
from kovacs_core.node.exchange.owner_recorder import Ending, OwnerRecorder
from kovacs_core.node.plugins.sources import OpenData
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.source import OpenDatum
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.stops import StopError
from kovacs_core.store.journal import Attempt

DECOY_PURPOSE = Purpose(("decoy",), "A decoy")
MAX_DECOY_BYTES = 1 << 20


class DecoyRecorder:
    def __init__(self, recorder: OwnerRecorder, size: int) -> None:
        self._recorder = recorder
        self._store = recorder.store
        self._size = size

    def admit(self, attempt: Attempt, cleanup: ExitStack) -> OpenData:
        # With a free choice of purpose, a consumer could find out by timing whether a datum exists, and leave no trace.
        if attempt.purpose != DECOY_PURPOSE or self._size > MAX_DECOY_BYTES:
            raise StopError(Reason.LIMIT, Text("That is no decoy that this node answers."))
        with suppress(StopError):
            self._recorder.admit(attempt, cleanup, decoy=True)
        return OpenData([OpenDatum(self._size, io.BytesIO(bytes(self._size)))])

    def refuse(self, attempt: Attempt, stop: StopError) -> None:
        pass

    def begin(self, attempt: Attempt, key: PseudonymKey, seed: bytes, entries: Mapping[Outcome, SealedEntry]) -> str:
        self._begun = attempt, key, seed, entries
        with self._store.transaction():
            self._undo(self._recorder.begin(*self._begun, decoy=True))
        return ""

    def finish(self, usage: str, ending: Ending, entries: Mapping[Outcome, SealedEntry], delay: Delay) -> None:
        with self._store.transaction():
            usage = self._recorder.begin(*self._begun, decoy=True)
            self._recorder.finish(usage, ending, entries, delay)
            self._undo(usage)

    def keep_copy(self, usage: str, data: Sequence[bytes]) -> None:
        with self._store.transaction():
            usage = self._recorder.begin(*self._begun, decoy=True)
            self._recorder.keep_copy(usage, data)
            self._undo(usage)

    def _undo(self, usage: str) -> None:
        self._store.journal.remove(usage)
        self._store.budgets.refund(usage)
