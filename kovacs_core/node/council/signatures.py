"""What the council's node has signed, and what else it has seen under the council's keys. Every method blocks."""

from collections.abc import Callable, Iterator

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.store import Store

_VERSION, _KEYS = "approved version ", "approved keys "
_STRANGE, _ACKNOWLEDGED = "strange signature ", "acknowledged signature "
_MAX_STRANGE = 20


class Signatures:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._items = store.council

    def note_own(self, signature: Countersignature) -> None:
        """The node now stands for every version that it lists."""
        digests = _digests(signature.version)
        for serial in signature.serials:
            self._items.put(_VERSION + digests[serial - 1].hex(), b"")
        self._items.put(_KEYS + signature.company.hashes[-1].hex(), b"")
        self._drop_strange(lambda name: self._items.get(name.removeprefix(_STRANGE)) is not None)

    def note_own_keys(self, council: KeyHistory) -> None:
        """New keys end every alarm: whoever had the old ones can sign nothing that counts."""
        for each in council.hashes:
            self._items.put(_KEYS + each.hex(), b"")
        self._drop_strange(lambda _: True)

    def own_serials(self, version: SignedProfile) -> list[int]:
        """In that version's history."""
        own = self._items.items(_VERSION)
        return [serial for serial, each in enumerate(_digests(version), 1) if _VERSION + each.hex() in own]

    def unknown_serials(self, version: SignedProfile, seen: list[Countersignature]) -> tuple[int, ...]:
        """Those in that version's history that were countersigned, but not by this node."""
        claimed = {_digests(each.version)[serial - 1] for each in seen for serial in each.serials}
        serials = {serial for serial, each in enumerate(_digests(version), 1) if each in claimed}
        return tuple(sorted(serials - set(self.own_serials(version))))

    def watch(self, seen: Countersignature, council: KeyHistory) -> None:
        """Remember what `seen` says in the council's name that this node never said."""
        if seen.council.hashes[0] != council.hashes[0]:
            return
        if council.follows(seen.council) and seen.signature.key not in council.keys:
            return  # A replaced key signed it, and nodes go by the new ones.
        digests, own = _digests(seen.version), self._items.items("approved ")
        claims = {_KEYS + seen.council.hashes[-1].hex(): 0, _KEYS + seen.company.hashes[-1].hex(): seen.version.serial}
        claims |= {_VERSION + digests[serial - 1].hex(): serial for serial in reversed(seen.serials)}
        strange = self._items.items(_STRANGE)
        for name, serial in claims.items():
            is_new = name not in own and _STRANGE + name not in strange
            if is_new and len(strange) < _MAX_STRANGE and self._items.get(_ACKNOWLEDGED + name) is None:
                strange[_STRANGE + name] = b"%d" % serial
                self._items.put(_STRANGE + name, b"%d" % serial)

    def alarms(self) -> dict[str, int]:
        """Each one's id, and the serial that it is about, or 0 for a change of keys."""
        return {name: serial for serial, name in {int(v): k for k, v in self._items.items(_STRANGE).items()}.items()}

    def acknowledge(self, alarm_id: str) -> bool:
        """Return whether that alarm stood."""
        with self._store.transaction():
            strange = self._items.items(_STRANGE)
            for name in (name for name, serial in strange.items() if serial == strange.get(alarm_id)):
                self._items.put(_ACKNOWLEDGED + name.removeprefix(_STRANGE), b"")
                self._items.delete(name)
            return alarm_id in strange

    def notices(self) -> Iterator[Notice]:
        headline = Text("Someone else may have the council's key.")
        why = Text(
            "If this node was restored from a backup, it may have forgotten. Otherwise someone else has one of the "
            "council's keys. | If so, change the keys now. Else acknowledge this. "
            "$ Use `kovacs council change-keys`, or `kovacs council acknowledge`."
        )
        for name, serial in self.alarms().items():
            if serial:
                text = Text(
                    "Version {serial} bears a countersignature that this node does not remember making. {why}",
                    serial,
                    why,
                )
            else:
                text = Text("The council's keys were changed, and this node does not remember doing that. {why}", why)
            yield Notice(Topic.COUNCIL, name, text, Gravity.PROBLEM, headline=headline)

    def _drop_strange(self, is_settled: Callable[[str], bool]) -> None:
        for name in filter(is_settled, self._items.items(_STRANGE)):
            self._items.delete(name)


def _digests(version: SignedProfile) -> list[bytes]:
    return [*version.body.history, version.digest]
