"""Writing a usage's evidence. It holds no private key, and no ciphertext unless asked to. Every method blocks."""

from collections.abc import Iterator
from contextlib import ExitStack

from kovacs_core.crypto.timelock import unlock
from kovacs_core.evidence.file import MAX_MESSAGE_BYTES, head, rebuild_ciphertext
from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.datasets.own_data import OwnData
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import entry, parcel
from kovacs_core.protocol.stops import StopError
from kovacs_core.store.chain import StoredEntry
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.store import Store
from kovacs_core.wire.enums import to_number


class EvidenceExport:
    def __init__(self, store: Store, data: OwnData, copies: KeptCopies, spool: Spool) -> None:
        self._copies = copies
        self._store = store
        self._data = data
        self._spool = spool

    def of_usage(self, stored: StoredUsage, with_data: bool, with_messages: bool = False) -> Iterator[bytes]:
        transcript, stored_entry = stored.record.transcript, self._store.chain.entry(stored.id)
        if stored_entry and stored.interrupted and _claims_lost_receipt(stored, stored_entry):
            stored_entry = None
        differing = self._store.chain.differing_entry(stored.id)
        stored_entry = differing or stored_entry
        if with_data and stored.rebuttal and not self._holds_ciphertext(stored):
            raise StateError(
                Text("The rebuttal is damaged or gone. $ Restore a backup, or export with --without-rebuttal.")
            )
        evidence = Evidence(
            transcript=transcript,
            from_owner=stored.role is Role.OWNER,
            claim=to_number(_provable_outcome(stored)),
            entry=stored_entry.payload if stored_entry else b"",
            content_key=stored_entry.content_key if stored_entry else b"",
            profile=self._store.profile_versions.of_usage(stored.id),
            keeping=self._store.keeping.signed(stored.id).values(),
        )
        if stored_entry and (witnessed := self._store.following.proof(stored.id, differing=differing is not None)):
            evidence.record_proof, evidence.delegation = witnessed.proof, witnessed.delegation
        if with_messages:
            evidence.messages.extend(each.message.signed for each in self._store.messages.of(stored.id))
        if with_data and stored.record.rectified:
            # The offer went with the old usage. Release 0.2 would call a file with other bytes after it unsound.
            evidence.copy.extend(self._copies.get(stored.id))
            if evidence.ByteSize() > MAX_MESSAGE_BYTES:
                raise StateError(Text("The copy of a corrected usage is too large for evidence. | Leave it out."))
        yield head(evidence)
        if with_data and not evidence.copy:
            yield from self._ciphertext(stored)

    def of_erasures(self) -> bytes:
        return head(Evidence(erasures=self._store.erasures.all()))

    def _holds_ciphertext(self, stored: StoredUsage) -> bool:
        return bool(stored.record.offer and self._spool.holds(stored.id, stored.record.offer.ciphertext_hash))

    def _ciphertext(self, stored: StoredUsage) -> Iterator[bytes]:
        gone = StateError(
            Text(
                "This node no longer has those data. | Leave them out. "
                "$ Or give a copy from that time with --data FILE."
            )
        )
        with ExitStack() as cleanup:
            try:
                if stored.role is Role.CONSUMER:
                    yield from parcel.chunks_in(cleanup.enter_context(self._spool.open(stored.id)))
                elif copy := self._copies.get(stored.id):
                    yield from rebuild_ciphertext(stored.record, stored.parcel_salt, list(map(len, copy)), copy)
                else:
                    data = self._data.open(stored.record.purpose.clipped().data, cleanup)
                    yield from rebuild_ciphertext(stored.record, stored.parcel_salt, data.sizes, data.content())
            except (FileNotFoundError, StopError):
                raise gone from None


def _provable_outcome(stored: StoredUsage) -> Outcome | None:
    """A consumer may have opened the data with the close's key, after a wrong seed. A verifier goes by the seed."""
    offer, seed = stored.record.offer, stored.record.last_value
    if (stored.role, stored.outcome) != (Role.CONSUMER, Outcome.COMPLETED) or offer is None or seed is None:
        return stored.outcome
    key = unlock(seed, offer.salt, offer.cost)
    return Outcome.COMPLETED if parcel.is_committed_key(key, offer) else Outcome.ABORTED


def _claims_lost_receipt(stored: StoredUsage, stored_entry: StoredEntry) -> bool:
    """The entry rests on a receipt that a crash took from our transcript. A verifier would take it for a false one."""
    if stored.outcome is Outcome.COMPLETED or stored.rebuttal:
        return False
    candidate = entry.recognise(stored_entry.payload)
    return candidate is not None and entry.read(candidate, stored_entry.content_key).outcome is Outcome.COMPLETED
