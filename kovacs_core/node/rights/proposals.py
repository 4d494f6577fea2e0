"""Proposals to rectify a usage. One that is declined or withdrawn is final. Every method blocks."""

from dataclasses import replace

from kovacs_core.model.rights import Obstacle, Petition, Right, RightsState
from kovacs_core.model.usage import Kind, Outcome
from kovacs_core.node.rights.obstacles import against_correction
from kovacs_core.node.rights.usages import Usages
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

RECTIFIABLE = (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED)
_MAX_ENDED = 100
"""After so many ended proposals for one usage, the other party's further ones are declined unseen."""


class Proposals:
    def __init__(self, store: Store, usages: Usages, clock: Clock) -> None:
        self._clock = clock
        self._store = store
        self._usages = usages

    def propose(self, id_or_start: str, justification: str, tool: str | None, kind: Kind | None) -> StoredPetition:
        with self._store.transaction():
            stored = self._usages.without_hold(id_or_start)
            old = stored.record.purpose
            if stored.outcome not in RECTIFIABLE:
                how = Text("refused") if stored.outcome is Outcome.REFUSED else Text("aborted")
                raise StateError("A usage that was {outcome} has no entry to rectify. | It can be erased.", how)
            if self._being_signed(stored.id):
                raise StateError(
                    Text(
                        "You have both agreed to a correction of this usage already. "
                        "| Wait until it is signed, or take it back."
                    )
                )
            new = replace(
                old, justification=justification, tool=old.tool if tool is None else tool, kind=kind or old.kind
            )
            new.check()
            if new == old:
                raise InvalidInputError(
                    Text("That is what the usage says already. | Give the corrected justification.")
                )
            request = erasure.propose(stored.record, stored.key, new)
            if request.rectify.purpose in self._store.petitions.ended_proposals(stored.id, True):
                raise StateError(Text("That very proposal was declined or withdrawn, which is final. Word a new one."))
            return self._store.petitions.file(stored.id, True, request, RightsState.QUEUED, self._clock.now())

    def withdraw(self, id_or_start: str) -> StoredPetition:
        with self._store.transaction():
            petition = self._usages.petition(id_or_start, Right.RECTIFICATION, mine=True)
            if petition.state is not RightsState.DECLINED:
                _require_unsigned(petition)
                self._store.petitions.withdraw(petition)
            return self._usages.petition(petition.usage, Right.RECTIFICATION, mine=True)

    def decide(self, id_or_start: str, approve: bool, seen: Petition | None) -> StoredPetition:
        with self._store.transaction():
            petition = self._usages.petition(id_or_start, Right.RECTIFICATION, mine=False)
            if approve:
                self._require_open(petition, seen)
            elif petition.state is not RightsState.DECLINED:
                _require_unsigned(petition)
            state = RightsState.AGREED if approve else RightsState.DECLINED
            self._store.petitions.set_state(petition, state)
            if petition.obstacle is Obstacle.RESTORED:
                self._store.petitions.set_obstacle(petition, None)
                petition = replace(petition, obstacle=None)
        return replace(petition, state=state)

    def receive(self, stored: StoredUsage, request: pb.RightsRequest, *, withdrawn: bool) -> RightsState:
        """Take a checked proposal or its withdrawal, inside the caller's transaction."""
        known = self._store.petitions.get(stored.id, Right.RECTIFICATION, False)
        if withdrawn:
            if known and known.request == request:
                self._store.petitions.withdraw(known)
            return RightsState.DECLINED
        if known is None or known.request != request:
            ended = self._store.petitions.ended_proposals(stored.id, False)
            if stored.outcome not in RECTIFIABLE or request.rectify.purpose in ended or len(ended) >= _MAX_ENDED:
                return RightsState.DECLINED
            # A new proposal replaces their last one, even if we approved that: its withdrawal may not have reached us.
            ours = self._store.petitions.get(stored.id, Right.RECTIFICATION, True)
            if (ours and ours.state is RightsState.AGREED) or (known and _is_signed(known)):
                return RightsState.DECLINED
            known = self._store.petitions.file(stored.id, False, request, RightsState.PENDING, self._clock.now())
        return known.state

    def answer_query(self, stored: StoredUsage) -> RightsState:
        """Tell an owner whether an amendment is still to come."""
        both = (self._store.petitions.get(stored.id, Right.RECTIFICATION, mine) for mine in (True, False))
        if not any(petition and petition.is_open for petition in both):
            return RightsState.DECLINED
        return RightsState.HELD if stored.hold else RightsState.PENDING

    def take_progress(self, petition: StoredPetition, state: RightsState) -> None:
        """Take the answer to a query, or to an amendment that is not done."""
        petitions = self._store.petitions
        with self._store.transaction():
            if state in (RightsState.DECLINED, RightsState.UNKNOWN):
                petitions.set_state(petition, state)
            # They also answer `held` for an erasure, of which we know ourselves.
            is_held = state is RightsState.HELD and not against_correction(petitions, petition.usage, on_hold=False)
            petitions.set_obstacle(petition, Obstacle.THEIR_HOLD if is_held else None)

    def _require_open(self, petition: StoredPetition, seen: Petition | None) -> None:
        if petition.state is RightsState.DECLINED:
            ended = Text("withdrawn") if petition.withdrawn else Text("declined")
            raise StateError(
                "That proposal was {ended}, which is final. | Make a new one. $ `kovacs rectify` does that.", ended
            )
        if petition.state is RightsState.UNKNOWN:
            raise StateError(Text("They no longer have this usage, so it cannot be corrected."))
        self._usages.without_hold(petition.usage)
        now = erasure.proposed(petition.request)
        if not seen or (seen.justification, seen.tool, seen.kind) != (now.justification, now.tool, now.kind):
            raise StateError(Text("The proposal is not the one that you saw. | Read it again."))

    def _being_signed(self, usage: str) -> bool:
        both = (self._store.petitions.get(usage, Right.RECTIFICATION, mine) for mine in (True, False))
        return any(petition and petition.state is RightsState.AGREED for petition in both)


def _is_signed(petition: StoredPetition) -> bool:
    return petition.state is RightsState.AGREED and bool(petition.amendment)


def _require_unsigned(petition: StoredPetition) -> None:
    if petition.amendment:
        raise StateError(
            Text("Your node has signed this rectification already. When it is done, rectify the new usage.")
        )
