"""What the council's node has signed, and what else it has seen under the council's keys. Every method blocks."""

import hashlib
from collections.abc import Collection, Iterable, Iterator

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import bundle_of
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.store import Store

_LAST = "last countersigned"
_OWN, _CLAIMED = "approved version ", "claimed version "
"""With a version's hash: the node stands for it, or a signature that the node did not make lists it."""
_SETTLED, _STRANGE = "settled ", "strange "
"""With the hash of a signature or of a set of keys. What the node has made, or the council acknowledged, is settled."""
_MAX_STRANGE = 20


class Signatures:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._items = store.council

    def last(self) -> ProfileBundle | None:
        """With this node's own last countersignature, and no later version."""
        return ProfileBundle.from_bytes(raw) if (raw := self._items.get(_LAST)) else None

    def keep(self, signature: Countersignature, vouched: Collection[int] = ()) -> None:
        """The node now stands for every version that it lists. Alarms about the `vouched` ones end."""
        with self._store.transaction():
            self._items.put(_LAST, bundle_of(signature).raw)
            self._items.put(_SETTLED + _name(signature), b"")
            for digest in _listed(signature):
                self._items.put(_OWN + digest.hex(), b"")
            self._settle(vouched)

    def keep_keys(self, council: KeyHistory) -> None:
        """New keys end every alarm, since whoever had the old ones can sign nothing that counts."""
        for each in council.hashes:
            self._items.put(_SETTLED + each.hex(), b"")
        for name in self._items.items(_STRANGE):
            self._items.delete(name)

    def own_serials(self, version: SignedProfile) -> list[int]:
        """In that version's history."""
        return _serials_among(version, self._items.items(_OWN), _OWN)

    def unknown_serials(self, version: SignedProfile, seen: Iterable[Countersignature]) -> list[int]:
        """Those in that version's history that were countersigned, but not by this node."""
        claimed = {
            *self._items.items(_CLAIMED),
            *(_CLAIMED + digest.hex() for each in seen for digest in _listed(each)),
        }
        return sorted(set(_serials_among(version, claimed, _CLAIMED)) - set(self.own_serials(version)))

    def watch(self, seen: Countersignature, council: KeyHistory) -> None:
        """Remember it if it is in the council's name, and this node did not make it."""
        if seen.council.hashes[0] != council.hashes[0]:
            return
        if council.follows(seen.council) and seen.signature.key not in council.keys:
            return  # A replaced key signed it, and nodes go by the new ones.
        with self._store.transaction():
            for name, serial in ((seen.council.hashes[-1].hex(), 0), (_name(seen), seen.version.serial)):
                strange = self._items.items(_STRANGE)
                is_new = _STRANGE + name not in strange and self._items.get(_SETTLED + name) is None
                if is_new and len(strange) < _MAX_STRANGE:
                    self._items.put(_STRANGE + name, b"%d" % serial)
                    for digest in _listed(seen):
                        self._items.put(_CLAIMED + digest.hex(), b"")

    def alarms(self) -> dict[str, int]:
        """Each one's id, and the serial that it is about, or 0 for a change of keys."""
        names: dict[int, list[str]] = {}
        for name, serial in self._items.items(_STRANGE).items():
            names.setdefault(int(serial), []).append(name)
        return {f"{each[0]} {len(each)}": serial for serial, each in sorted(names.items())}

    def acknowledge(self, alarm_id: str) -> bool:
        """Return whether that alarm stood."""
        with self._store.transaction():
            self._settle(found := [serial for each, serial in self.alarms().items() if each == alarm_id])
        return bool(found)

    def notices(self, *, can_sign: bool) -> Iterator[Notice]:
        headline = Text("Someone else may have the council's key.")
        cause = Text(
            "If this node was restored from a backup, it may have forgotten. Otherwise someone else has one of the "
            "council's keys."
        )
        remedies = Text(
            "{cause} | If a key is stolen, change the keys now. "
            "If the council did sign, say so when you next countersign. "
            "$ Use `kovacs council change-keys`, or `kovacs council sign --ours --out FILE`.",
            cause,
        )
        why = remedies if can_sign else cause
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

    def _settle(self, serials: Collection[int]) -> None:
        for name, serial in self._items.items(_STRANGE).items():
            if int(serial) in serials:
                self._items.put(_SETTLED + name.removeprefix(_STRANGE), b"")
                self._items.delete(name)


def _name(signature: Countersignature) -> str:
    return hashlib.sha256(signature.signature.signature).hexdigest()


def _listed(signature: Countersignature) -> list[bytes]:
    digests = _digests(signature.version)
    return [digests[serial - 1] for serial in signature.serials]


def _serials_among(version: SignedProfile, names: Collection[str], prefix: str) -> list[int]:
    return [serial for serial, digest in enumerate(_digests(version), 1) if prefix + digest.hex() in names]


def _digests(version: SignedProfile) -> list[bytes]:
    return [*version.body.history, version.digest]
