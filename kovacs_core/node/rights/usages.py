"""Finding the usage or the petition that a user means. Every method blocks."""

from kovacs_core.model.message import MessageKind
from kovacs_core.model.rights import Right
from kovacs_core.model.usage import Role
from kovacs_core.plugin.errors import NotFoundError, StateError
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.store.journal import StoredUsage
from kovacs_core.store.petitions import StoredPetition
from kovacs_core.store.store import Store


class Usages:
    def __init__(self, store: Store) -> None:
        self._store = store

    def get(self, id_or_start: str) -> StoredUsage:
        with self._store.database.lock:
            stored = self._store.journal.get(self._store.log.get(id_or_start).id)
        if stored is None:
            raise NotFoundError(Text("That usage has just been erased."))
        return stored

    def without_hold(self, id_or_start: str) -> StoredUsage:
        stored = self.get(id_or_start)
        if stored.hold:
            cause = Text("That usage is under a legal hold.", action=Action.OPEN_USAGE, target=stored.id)
            kinds = {each.message.kind for each in self._store.messages.of(stored.id)}
            has_objected = stored.role is Role.OWNER and MessageKind.OBJECTION in kinds
            explained = joined([cause, Text("An objection places one.") if has_objected else ""])
            raise StateError("{cause} $ Lift it with `kovacs hold {id} --release`.", explained, stored.id[:8])
        return stored

    def petition(self, id_or_start: str, right: Right, *, mine: bool) -> StoredPetition:
        petition = self._store.petitions.get(self.get(id_or_start).id, right, mine)
        if petition is None:
            what = Text("erasure") if right is Right.ERASURE else Text("rectification")
            cause = Text("Nobody has asked for the {right} of that usage.", what)
            cause = Text("You have not asked for the {right} of that usage.", what) if mine else cause
            raise NotFoundError(
                "{cause} $ `kovacs rights list` shows what is open.", cause, action=Action.OPEN_OVERVIEW
            )
        return petition
