"""Each person's key for contributions, as the council's node first met it.

The employer can issue a credential in any name, and meet the council with it. So another key waits for the council.
"""

import contextlib
import threading
from collections.abc import Iterator
from datetime import date

from kovacs_core.model.group import ChangedKey
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.council.groups import VERSION, require_readable
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.ed25519 import load_public_key
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.names import folded, person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.groups_pb2 import Pin, ToldKey
from kovacs_core.protocol.key_history import fingerprint_of
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

MAX_OTHERS = 8
"""Beside a person's pinned key. A further one takes the place of the oldest, which comes back if it is told again."""


def fingerprint(key: bytes) -> str:
    return fingerprint_of("contribution", [key])


class Pins(Noticing):
    def __init__(self, keys: CouncilKeys, store: Store, directory: Directory, clock: Clock) -> None:
        self._keys = keys
        self._stored = store.pins
        self._directory = directory
        self._clock = clock
        self._lock = threading.Lock()
        self._pins = {person: Pin.FromString(raw) for person, raw in store.pins.items().items()}
        """Only what the store has: a pin that a restart could take back must not count."""
        require_readable(max((each.version for each in self._pins.values()), default=VERSION))

    def pinned(self, person: str) -> bytes | None:
        """Does not block."""
        return pin.pinned.key if (pin := self._pins.get(person)) else None

    def waits(self, person: str) -> bool:
        """Whether a key in their name waits for the council. Does not block."""
        pin = self._pins.get(person)
        return pin is not None and not all(each.rejected for each in pin.others)

    def is_news(self, person: str, key: bytes) -> bool:
        """Does not block."""
        pin = self._pins.get(person)
        return bool(key) and (pin is None or all(each.key != key for each in (pin.pinned, *pin.others)))

    def told(self, person: str, key: bytes) -> None:
        """By their node, in a meeting. Blocks."""
        with self._lock, contextlib.suppress(ValueError):
            if self.is_news(person, key):
                load_public_key(key)
                new = ToldKey(key=key, day=self._clock.today().isoformat())
                pin = self._pins.get(person)
                self._keep(person, pin.pinned if pin else new, [*pin.others, new] if pin else [])

    def changed(self, *, with_rejected: bool = False) -> list[ChangedKey]:
        """By the people's ids. Blocks."""
        self._keys.require()
        names = self._directory.shown_names()
        return [
            ChangedKey(
                id=person,
                name=names.get(person, ""),
                fingerprint=fingerprint(each.key),
                day=date.fromisoformat(each.day),
                pinned_fingerprint=fingerprint(pin.pinned.key),
                rejected=each.rejected,
            )
            for person, pin in sorted(dict(self._pins).items())
            for each in pin.others
            if with_rejected or not each.rejected
        ]

    def answer(self, person: str, typed: str, *, approve: bool) -> None:
        """It takes the fingerprint, so that it cannot hit a key that has come since the council looked. Blocks."""
        self._keys.require()
        person = person_id(person)
        with self._lock:
            pin = self._pins.get(person)
            known = (pin.pinned, *pin.others) if pin else ()
            key = next((each.key for each in known if _spelled(fingerprint(each.key)) == _spelled(typed)), None)
            if pin is None or key is None:
                raise StateError(
                    "No node of {person} has told a key with that fingerprint. | Compare all its ten groups again. "
                    "$ `kovacs council keys` lists the keys that wait.",
                    person,
                )
            if key == pin.pinned.key:
                if not approve:
                    raise StateError("That key counts for {person}. | To replace it, approve their new one.", person)
            elif approve:  # A person has one node, so all other keys are out, and the old node's does not wait again.
                chosen = next(each for each in known if each.key == key)
                others = [_rejected(each) for each in (*pin.others, pin.pinned) if each.key != key]
                self._keep(person, ToldKey(key=key, day=chosen.day), others)
            else:
                self._keep(person, pin.pinned, [_rejected(each) if each.key == key else each for each in pin.others])

    def notices(self) -> Iterator[Notice]:
        pins = dict(self._pins).values() if self._keys.held else ()
        if waiting := [each.key for pin in pins for each in pin.others if not each.rejected]:
            text = Text(
                "Changed keys that wait for the council's approval: {count:,}. Until then, those people count in no "
                "new sum. | Compare each fingerprint with the person. $ `kovacs council keys` lists them.",
                len(waiting),
            )
            name = f"keys wait {fingerprint(b''.join(sorted(waiting)))}"
            yield Notice(Topic.COUNCIL, name, text, Gravity.ATTENTION, headline=Text("A key awaits the council."))

    def _keep(self, person: str, pinned: ToldKey, others: list[ToldKey]) -> None:
        pin = Pin(version=VERSION, pinned=pinned, others=others[-MAX_OTHERS:])
        self._stored.put(person, pin.SerializeToString())
        self._pins[person] = pin


def _rejected(told: ToldKey) -> ToldKey:
    return ToldKey(key=told.key, day=told.day, rejected=True)


def _spelled(typed: str) -> str:
    return "".join(filter(str.isalnum, folded(typed)))
