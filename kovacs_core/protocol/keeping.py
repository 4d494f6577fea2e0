"""A consumer's statements about keeping the data. Each holds for its usage alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled, with_lengths
from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.model.keeping import Keeping, KeepingState, followed_by
from kovacs_core.model.usage import Role
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.keeping_pb2 import KeepingStatement
from kovacs_core.proto.peer_pb2 import Signed
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.wire.enums import from_number, to_number

VERSION = 1
MAX_KEPT = 20
"""How many of a usage's later statements a node keeps, and an evidence file may hold."""
_MAX_BODY_BYTES = 128
_TIMES_MS = range(946_684_800_000, 32_503_680_000_000)
"""The years 2000 to 2999, which every system can show."""
_NUMBERS = range(1, 1 << 62)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Statement:
    state: KeepingState
    time_ms: int
    until_ms: int | None = None
    number: int = 0

    @property
    def shown(self) -> Keeping:
        return Keeping(self.state.value, moment(self.time_ms), moment(self.until_ms) if self.until_ms else None)


def moment(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=time_ms)


def for_request(state: KeepingState, until_ms: int | None) -> bytes:
    """It has the same length whatever it says."""
    return KeepingStatement(version=VERSION, state=to_number(state), until_ms=until_ms or 0).SerializeToString()


def in_request(record: Record) -> Statement | None:
    """None if it says nothing, or nothing that makes sense. That is no reason to refuse the request."""
    found = _read(record.request.keeping, record.request.time_ms)
    is_first = found and not found.number and found.state in (KeepingState.NO_REPORT, KeepingState.IN_REPORT)
    return found if is_first else None


def write(record: Record, key: PseudonymKey, statement: Statement) -> Signed:
    body = KeepingStatement(
        version=VERSION,
        state=to_number(statement.state),
        until_ms=statement.until_ms or 0,
        number=statement.number,
        time_ms=statement.time_ms,
    ).SerializeToString()
    return Signed(body=body, signature=key.suite.sign(key.private, _to_sign(record, body)))


def accept(record: Record, signed: Signed) -> Statement | None:
    """None for one that the consumer did sign, and that is absurd, or of a later version."""
    if len(signed.body) > _MAX_BODY_BYTES:
        raise ViolationError(Text("an oversized message"))
    try:
        record.suite.verify(record.public_keys(Role.CONSUMER), _to_sign(record, signed.body), signed.signature)
    except ValueError:
        raise ViolationError(Text("a wrong signature on a statement about keeping the data")) from None
    found = _read(signed.body)
    return found if found and found.number in _NUMBERS else None


def history(record: Record, later: Iterable[Statement]) -> Iterator[Keeping]:
    """What stood after the request, and after each later statement, in whatever order they are given."""
    ordered = sorted(set(later), key=lambda each: (each.number, each.time_ms, each.state, each.until_ms or 0))
    stands = None
    for statement in filter(None, (in_request(record), *ordered)):
        yield (stands := followed_by(stands, statement.shown))


def _to_sign(record: Record, body: bytes) -> bytes:
    return labelled("keeping", with_lengths(record.after_request.digest, body))


def _read(raw: bytes, time_ms: int = 0) -> Statement | None:
    try:
        body = KeepingStatement.FromString(raw)
        state = from_number(KeepingState, body.state)
    except (DecodeError, ValueError):
        return None
    time_ms = time_ms or body.time_ms
    if body.version != VERSION or time_ms not in _TIMES_MS or (body.until_ms and body.until_ms not in _TIMES_MS):
        return None
    has_date = state in (KeepingState.IN_REPORT, KeepingState.WITHHELD) and body.until_ms
    return Statement(state, time_ms, body.until_ms if has_date else None, body.number)
