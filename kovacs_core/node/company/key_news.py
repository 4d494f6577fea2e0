"""Tells the user of a first council, and of new keys on either side. The caller holds one lock."""

from collections.abc import Iterator

from kovacs_core.model.notice import Notice, Topic
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import approved_keys
from kovacs_core.protocol.key_history import Side, fingerprint_of
from kovacs_core.store.budget import DAY
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

_COMPANY, _COUNCIL, _FIRST = "new keys of the company", "new keys of the council", "first council"
FACTS = _COMPANY, _COUNCIL, _FIRST
_DAYS = 30


class KeyNews:
    def __init__(self, facts: Items, clock: Clock) -> None:
        self._facts = facts
        self._clock = clock
        self._seen: dict[str, float] = {}

    def note(self, before: ProfileBundle, after: ProfileBundle) -> None:
        """The days count from now, since the time in a change of keys is its signer's word."""
        old, new = before.countersigned, after.countersigned
        if approved_keys(before).keys != approved_keys(after).keys:
            self._seen[_COMPANY] = self._clock.now()
        if new and not (old and old.council.keys == new.council.keys):
            self._seen[_COUNCIL if old else _FIRST] = self._clock.now()

    def save(self) -> None:
        for name, time in self._seen.items():
            self._facts.put(name, str(time).encode())

    def notices(self, bundle: ProfileBundle) -> Iterator[Notice]:
        if self._is_recent(_COMPANY):
            keys = approved_keys(bundle)
            headline = Text("Your company has changed its keys.")
            shown = ", ".join(fingerprint_of(Side.COMPANY, [each]) for each in keys.keys)
            text = joined([headline, Text("It now signs with: {fingerprints}.", shown)])
            yield Notice(Topic.COMPANY, f"keys {keys.hashes[-1].hex()}", text, headline=headline)
        if (signature := bundle.countersigned) and (self._is_recent(_COUNCIL) or self._is_recent(_FIRST)):
            if self._is_recent(_COUNCIL):
                headline = Text("Your works council has changed its keys.")
            else:
                headline = Text("A works council now countersigns your company's profile.")
            fingerprint = signature.council.fingerprints[-1]
            check = Text("Its fingerprint is {fingerprint}. | Compare it with the one that it gives you.", fingerprint)
            yield Notice(Topic.COMPANY, f"council {fingerprint}", joined([headline, check]), headline=headline)

    def _is_recent(self, name: str) -> bool:
        time = self._seen.get(name) or float(self._facts.get(name) or 0)
        return bool(time) and self._clock.now() - time < _DAYS * DAY
