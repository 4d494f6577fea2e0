"""API tokens. Only their hashes are kept, and their limits are enforced here."""

import hashlib
import re
import secrets
import threading
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from kovacs_core.model.access import Scope, Token, TokenLimits, check_limitable
from kovacs_core.model.selection import Selection, parse_selection
from kovacs_core.model.stated import check_own_words, on_behalf_of_in, with_on_behalf_of
from kovacs_core.model.statistic import ContributionName
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, RefusedError, suggest
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.protocol.purpose import MAX_TOOL_BYTES, Purpose
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock
from kovacs_core.wire.messages import message_of, value_of


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _tool_name(typed: str) -> str:
    if not ((name := typed.strip()) and name.isprintable() and len(name.encode()) <= MAX_TOOL_BYTES):
        raise InvalidInputError(
            "A tool's name is one line of at most {most} bytes. | Give another one. $ Use --tool.", MAX_TOOL_BYTES
        )
    return name


def as_allowed(token: Token | None, purpose: Purpose, on_behalf_of: str) -> Purpose:
    """What to sign for this caller: with the token's tool name, and the line that says for whom it asks.

    The names must be spelt as `Columns.checked` leaves them. A limited token is refused any other spelling.
    """
    if token and (limits := token.limits):
        for name in purpose.data:
            _require_within(limits, name)
        if len(purpose.tool) > MAX_TOOL_BYTES or folded(purpose.tool) not in ("", folded(limits.tool)):
            raise RefusedError("This token asks only as the tool {tool}. | Leave the tool's name out.", limits.tool)
        purpose = replace(purpose, tool=limits.tool)
        if not (on_behalf_of := on_behalf_of or on_behalf_of_in(purpose.justification)):
            check_own_words(purpose.justification)
        elif not limits.shared:
            raise RefusedError(
                Text("This token cannot ask on behalf of someone. | Leave that out. $ Or make a token with --shared.")
            )
    return replace(purpose, justification=with_on_behalf_of(purpose.justification, on_behalf_of))


def own_key(token: Token | None, idempotency_key: str) -> str:
    """A limited token has keys of its own, so it cannot pick up, join or block what anyone else has asked for."""
    if not (token and token.limits and idempotency_key):
        return idempotency_key
    return key_prefix(token) + _digest(idempotency_key)[:32]


def key_prefix(token: Token) -> str:
    return f"token-{token.id}-"


def _require_within(limits: TokenLimits, name: str) -> None:
    asked = ContributionName.read(name) or _selection(name)
    if limits.datasets and not (asked and asked.dataset in limits.datasets):
        raise RefusedError(
            "This token reaches only these datasets: {datasets}. | Use another token for other data.",
            ", ".join(limits.datasets),
        )
    if limits.purposes and not (asked and asked.purpose in limits.purposes):
        raise RefusedError(
            "This token asks only for these purposes: {purposes}. | Name one of them.", ", ".join(limits.purposes)
        )


def _selection(name: str) -> Selection | None:
    """None for any spelling but the one, since `hours?` may be a file's name."""
    try:
        return selection if str(selection := parse_selection(name)) == name else None
    except InvalidInputError:
        return None


class Tokens:
    """`find`, `with_id` and `all` read from memory. The others block."""

    def __init__(self, stored: Items, clock: Clock) -> None:
        self._clock = clock
        self._stored = stored
        self._changing = threading.Lock()
        self._load()

    def find(self, secret: str) -> Token | None:
        return self._tokens.get(_digest(secret))

    def with_id(self, token_id: str) -> Token | None:
        """None once it is revoked, also if a new token has its name."""
        return next((token for token in self._tokens.values() if token.id == token_id), None)

    def all(self) -> list[Token]:
        return sorted(self._tokens.values(), key=lambda token: token.name)

    def create(self, name: str, scopes: Sequence[Scope], limits: TokenLimits | None = None) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or not scopes:
            raise InvalidInputError("A token needs a short name such as payroll-tool, and at least one scope.")
        secret = f"kovacs_{secrets.token_urlsafe(32)}"
        name, now = name.lower(), datetime.fromtimestamp(self._clock.now(), UTC)
        if limits:
            check_limitable(scopes)
            limits = replace(limits, tool=_tool_name(limits.tool or name))
        token = Token(name, tuple(dict.fromkeys(scopes)), now, limits)
        with self._changing:
            if any(other.name == token.name for other in self.all()):
                raise InvalidInputError(f"There is a token named {token.name} already. Revoke it, or use another name.")
            self._stored.put(_digest(secret), message_of(pb.Token, token).SerializeToString())
            self._load()
        return secret

    def revoke(self, name: str) -> Token:
        with self._changing:
            digests = {token.name: digest for digest, token in self._tokens.items()}
            if name.lower() not in digests:
                raise NotFoundError(f"There is no token named {name[:80]!r}. {suggest(name, digests)}")
            token = self._tokens[digest := digests[name.lower()]]
            self._stored.delete(digest)
            self._load()
        return token

    def _load(self) -> None:
        self._tokens = {
            digest: replace(value_of(Token, pb.Token.FromString(raw)), id=_digest(digest)[:16])
            for digest, raw in self._stored.items().items()
        }
