"""What one key says about another, or about itself, as one signed line of text."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import quote, unquote

from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS
from kovacs_web_of_trust.key import Key

FIELDS = 10
MAX_NAME_BYTES = 400
_LABEL = b"kovacs/web-of-trust/1/statement\0"
_KEY = r"(\S{1,255}) ([0-9a-f]{64})"
_TIME = "(0|[1-9][0-9]{0,10})"
_LINE = re.compile(
    rf"1 (certify|withdraw|revoke) {_KEY} {_KEY} {_TIME} {_TIME} =([\w.~%-]{{0,1200}}) [0-9a-f]{{128}}", re.ASCII
)


class Kind(StrEnum):
    CERTIFY = "certify"
    WITHDRAW = "withdraw"
    """The signer takes back a certification."""
    REVOKE = "revoke"
    """A key ends itself, for good."""


@dataclass(frozen=True, slots=True)
class Statement:
    """Well-formed, but not yet checked: see `is_authentic`."""

    line: str
    kind: Kind
    signer: Key
    subject: Key
    made: int
    expires: int
    name: str

    @classmethod
    def parse(cls, line: str) -> "Statement":
        """Raise ValueError for anything else."""
        if not (match := _LINE.fullmatch(line)):
            raise ValueError("not a statement")
        kind, signer, subject = Kind(match[1]), Key.of(match[2], match[3]), Key.of(match[4], match[5])
        made, expires, name = int(match[6]), int(match[7]), unquote(match[8], errors="strict")
        sound = expires > made if kind is Kind.CERTIFY else not (expires or name)
        if not sound or (signer == subject) != (kind is Kind.REVOKE) or len(name.encode()) > MAX_NAME_BYTES:
            raise ValueError("a statement that contradicts itself")
        return cls(line, kind, signer, subject, made, expires, sys.intern(name))

    @classmethod
    def issue(
        cls,
        sign: Callable[[bytes], bytes],
        kind: Kind,
        signer: Key,
        subject: Key,
        made: int,
        expires: int = 0,
        name: str = "",
    ) -> "Statement":
        body = f"1 {kind} {signer} {subject} {made} {expires} ={quote(name, safe='')}"
        return cls.parse(f"{body} {sign(_LABEL + body.encode()).hex()}")

    def is_authentic(self) -> bool:
        body, _, signature = self.line.rpartition(" ")
        return self.signer.signed(_LABEL + body.encode(), bytes.fromhex(signature))

    def outranks(self, other: "Statement | None") -> bool:
        """Of one signer's statements about one subject the latest counts. Every node breaks a tie the same way."""
        return other is None or self._rank > other._rank

    @property
    def _rank(self) -> tuple[int, bool, str]:
        return self.made, self.kind is not Kind.CERTIFY, self.line

    @property
    def starts(self) -> int:
        return self.made - CLOCK_SKEW_SECONDS

    def certifies(self, at: float) -> bool:
        return self.kind is Kind.CERTIFY and self.starts <= at < self.expires
