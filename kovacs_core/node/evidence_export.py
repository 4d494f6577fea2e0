"""Writing a usage's evidence. It holds no private key, and no data unless asked to. Every method blocks."""

from collections.abc import Iterator
from contextlib import ExitStack

from kovacs_core.enum_numbers import to_number
from kovacs_core.evidence.file import head, rebuild_ciphertext
from kovacs_core.node.data import Data
from kovacs_core.node.spool import Spool
from kovacs_core.plugin.errors import StateError
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import parcel
from kovacs_core.protocol.stops import StopError
from kovacs_core.store.journal import Kept
from kovacs_core.store.store import Store
from kovacs_core.usage import Role


class EvidenceExport:
    def __init__(self, store: Store, data: Data, spool: Spool) -> None:
        self._store = store
        self._data = data
        self._spool = spool

    def of_usage(self, kept: Kept, with_data: bool) -> Iterator[bytes]:
        transcript, stored = kept.record.transcript, self._store.chain.entry(kept.id)
        evidence = Evidence(
            transcript=transcript,
            from_owner=kept.role is Role.OWNER,
            claim=to_number(kept.outcome),
            entry=stored.payload if stored else b"",
            content_key=stored.content_key if stored else b"",
        )
        yield head(evidence)
        if with_data:
            yield from self._ciphertext(kept)

    def of_erasures(self) -> bytes:
        return head(Evidence(erasures=self._store.erasures.all()))

    def _ciphertext(self, kept: Kept) -> Iterator[bytes]:
        gone = StateError("This node no longer has those data. Give a copy from that time with --data FILE.")
        with ExitStack() as cleanup:
            try:
                if kept.role is Role.CONSUMER:
                    yield from parcel.chunks_in(cleanup.enter_context(self._spool.open(kept.id)))
                else:
                    data = self._data.open(kept.record.purpose.clipped().data, cleanup)
                    yield from rebuild_ciphertext(kept.record, kept.parcel_salt, data.sizes, data.content())
            except (FileNotFoundError, StopError):
                raise gone from None
