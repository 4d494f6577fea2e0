"""API tokens. Only their hashes are kept. `find` and `all` read from memory; the others block."""

import hashlib
import re
import secrets
import threading
from collections.abc import Sequence
from datetime import UTC, datetime

from kovacs_core.model.access import Scope, Token
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, suggest
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock
from kovacs_core.wire.messages import message_of, value_of


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


class Tokens:
    def __init__(self, stored: Items, clock: Clock) -> None:
        self._clock = clock
        self._stored = stored
        self._changing = threading.Lock()
        self._load()

    def find(self, secret: str) -> Token | None:
        return self._tokens.get(_digest(secret))

    def all(self) -> list[Token]:
        return sorted(self._tokens.values(), key=lambda token: token.name)

    def create(self, name: str, scopes: Sequence[Scope]) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or not scopes:
            raise InvalidInputError("A token needs a short name such as payroll-tool, and at least one scope.")
        secret = f"kovacs_{secrets.token_urlsafe(32)}"
        token = Token(name.lower(), tuple(dict.fromkeys(scopes)), datetime.fromtimestamp(self._clock.now(), UTC))
        with self._changing:
            if any(other.name == token.name for other in self.all()):
                raise InvalidInputError(f"There is a token named {token.name} already. Revoke it, or use another name.")
            self._stored.put(_digest(secret), message_of(pb.Token, token).SerializeToString())
            self._load()
        return secret

    def revoke(self, name: str) -> None:
        with self._changing:
            digests = {token.name: digest for digest, token in self._tokens.items()}
            if name.lower() not in digests:
                raise NotFoundError(f"There is no token named {name[:80]!r}. {suggest(name, digests)}")
            self._stored.delete(digests[name.lower()])
            self._load()

    def _load(self) -> None:
        self._tokens = {key: value_of(Token, pb.Token.FromString(raw)) for key, raw in self._stored.items().items()}
