"""The user's key: what it signs, what travels with it, and how it is replaced."""

import time

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.plugin.host import Host
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.statement import Kind, Statement
from kovacs_web_of_trust.web import Level, Web

_REVOCATIONS_CARRIED = 3


class OwnKey:
    def __init__(self, host: Host) -> None:
        self._host = host
        stored = host.storage.get("key")
        self._private = Ed25519PrivateKey.from_private_bytes(stored) if stored else self._generate()
        self._former, self._lost = self._revocations("former/"), self._revocations("lost/")

    @property
    def key(self) -> Key:
        return Key.of(self._host.id, self._private.public_key().public_bytes_raw().hex())

    def sign(self, message: bytes) -> bytes:
        return self._private.sign(message)

    def state(self, web: Web, kind: Kind, subject: Key, seconds: int = 0, name: str = "") -> Statement:
        # Later than the statement that it replaces, also within one second or after the clock was set back.
        before = web.by(self.key).get(subject)
        now = int(time.time())
        made = max(now, before.made + 1) if before else now
        expires = max(now + seconds, made + 1) if seconds else 0
        return Statement.issue(self.sign, kind, self.key, subject, made, expires, name)

    def replace(self, revocation: Statement) -> None:
        self._host.storage.put(f"former/{revocation.subject.public}", revocation.line.encode())
        self._former = self._revocations("former/")
        self._private = self._generate()

    def announce(self, revocation: Statement) -> None:
        """Carry the revocation of a key from another node. It came in a file, so the card does not own up to it."""
        self._host.storage.put(f"lost/{revocation.subject.public}", revocation.line.encode())
        self._lost = self._revocations("lost/")

    def certifications(self, web: Web, at: float) -> list[Statement]:
        """The most useful first: the user's introducers are probably their colleagues' too."""

        def order(each: Statement) -> tuple[int, bool, int, str]:
            level = list(Level).index(web.introducers.get(each.signer, Level.NONE))
            return level, each.signer not in web.checked, -each.expires, each.signer

        said = web.about(self.key).values()
        return sorted((each for each in said if each.certifies(at) and each.signer not in web.revoked), key=order)

    def credential(self, web: Web, at: float) -> Credential:
        bare = Credential(self.key, self._host.display_name, former=tuple(each.subject for each in self._former))
        return bare.carrying([*self._former, *self._lost, *self.certifications(web, at)])

    def _generate(self) -> Ed25519PrivateKey:
        private = Ed25519PrivateKey.generate()
        self._host.storage.put("key", private.private_bytes_raw())
        return private

    def _revocations(self, prefix: str) -> list[Statement]:
        stored = (Statement.parse(raw.decode()) for raw in self._host.storage.items(prefix).values())
        mine = [each for each in stored if each.subject.id == self._host.id]
        return sorted(mine, key=lambda each: -each.made)[:_REVOCATIONS_CARRIED]
