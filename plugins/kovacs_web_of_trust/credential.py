"""The credential: an id, a display name, an Ed25519 key and the statements that travel with them, as JSON."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

from kovacs_core.plugin.identity import MAX_CREDENTIAL_BYTES, Claim, CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.statement import MAX_NAME_BYTES, Kind, Statement

VERSION = 1
MAX_STATEMENTS = 16
"""Each may cost the reader a signature check, and the reader may not know us."""
BUDGET_BYTES = 4000
"""A credential is part of every handshake, and is stored with every usage."""


@dataclass(frozen=True)
class Credential:
    key: Key
    name: str
    statements: tuple[Statement, ...] = ()
    """Certifications of this key, and revocations of others with the same id. Their signatures are not yet checked."""
    former: tuple[Key, ...] = ()
    """Keys that the holder's node itself used before this one."""

    @classmethod
    def parse(cls, raw: bytes) -> "Credential":
        try:
            fields = json.loads(raw) if len(raw) <= MAX_CREDENTIAL_BYTES else {}
            lines, former = fields["statements"], fields["former_keys"]
            if fields["version"] == VERSION and max(len(lines), len(former)) <= MAX_STATEMENTS:
                key, name = Key.of(fields["id"], fields["key"]), fields["name"]
                statements = tuple(map(Statement.parse, lines))
                if len(name.encode()) <= MAX_NAME_BYTES and all(_belongs(each, key) for each in statements):
                    return cls(key, name, statements, tuple(Key.of(key.id, each) for each in former))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            pass
        raise CredentialError("malformed", Text("This is no web-of-trust credential that this Kovacs can read."))

    def encode(self) -> bytes:
        fields = {
            "version": VERSION,
            "id": self.key.id,
            "name": self.name,
            "key": self.key.public,
            "statements": [each.line for each in self.statements],
            "former_keys": [each.public for each in self.former],
        }
        return json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode()

    def carrying(self, statements: Iterable[Statement]) -> "Credential":
        """With as many of these as fit, first come first served."""
        room, chosen = BUDGET_BYTES - len(self.encode()), []
        for statement in statements:
            if (size := len(statement.line.encode()) + len('"",')) <= room:
                room -= size
                chosen.append(statement)
        return replace(self, statements=tuple(chosen))

    def of_kind(self, kind: Kind) -> list[Statement]:
        return [each for each in self.statements if each.kind is kind]

    @property
    def claim(self) -> Claim:
        return Claim(self.key.id, self.name, self.key.fingerprint)


def _belongs(statement: Statement, key: Key) -> bool:
    if statement.kind is Kind.REVOKE:
        return statement.subject.id == key.id
    return statement.kind is Kind.CERTIFY and statement.subject == key
