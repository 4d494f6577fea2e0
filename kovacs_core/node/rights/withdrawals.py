"""Withdrawals of requests to erase, on the wire. Every method blocks.

On the asker's node a withdrawal holds from the moment that it is stored. What remains is to tell the other node.
"""

from kovacs_core.model.rights import Obstacle, RightsState
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store


class Withdrawals:
    def __init__(self, store: Store) -> None:
        self._store = store

    def receive(self, stored: StoredUsage, withdrawal: pb.ErasureWithdrawal) -> RightsState:
        """Inside the caller's transaction."""
        petitions = self._store.petitions
        commitment = erasure.accept_withdrawal(stored.record, stored.role.other, withdrawal)
        asked = petitions.erasure(stored.id, mine=False)
        if petitions.was_withdrawn(stored.id, commitment):  # A repeat must not end a newer request.
            return RightsState.PENDING if asked else RightsState.DECLINED
        petitions.remember_withdrawn(stored.id, commitment)
        if asked:  # It may be an earlier one: they can ask and withdraw several times while we are offline.
            petitions.withdraw(asked)
        return RightsState.DECLINED

    def take_answer(self, petition: StoredPetition, state: RightsState | None) -> None:
        """Without an answer the other node is too old. The withdrawal stays due, and arrives after an update."""
        petitions = self._store.petitions
        if state is None:
            petitions.set_obstacle(petition, Obstacle.TOO_OLD)
        elif state is RightsState.PENDING:
            self._renew(petition)
        elif state in (RightsState.DECLINED, RightsState.UNKNOWN):
            petitions.withdrawal_told(petition, Obstacle.GONE if state is RightsState.UNKNOWN else None)
        else:
            raise ViolationError(Text("an answer that does not fit the request"))

    def _renew(self, petition: StoredPetition) -> None:
        """They hold a request that we made after the backup from which we were restored. A new withdrawal ends it."""
        petitions = self._store.petitions
        with self._store.transaction():
            stored, current = self._store.journal.get(petition.usage), petitions.get(*petition.key)
            if stored and current and current.request == petition.request:
                unsent = erasure.ask_erasure(stored.record, stored.role, stored.key)
                petitions.withdraw(petitions.file(stored.id, True, unsent, RightsState.QUEUED, petition.asked))
