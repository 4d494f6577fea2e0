"""Usages and filters to and from the API's messages."""

from datetime import UTC, datetime, timedelta

from google.protobuf.timestamp_pb2 import Timestamp

from kovacs_core.model.keeping import Keeping
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role, Usage, UsageFilter
from kovacs_core.proto import keeping_pb2
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.enums import from_number, to_number
from kovacs_core.wire.texts import text_message, text_of


def timestamp(seconds: float) -> Timestamp:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return Timestamp(seconds=whole, nanos=milliseconds * 1_000_000)


def time_of(message: Timestamp) -> datetime:
    # On Windows, `fromtimestamp` refuses a time before 1970.
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=message.seconds + message.nanos / 1e9)


def usage_message(usage: Usage) -> pb.Usage:
    return pb.Usage(
        id=usage.id,
        role=to_number(usage.role),
        counterpart=usage.counterpart,
        counterpart_name=usage.counterpart_name,
        scheme=usage.scheme,
        data=usage.data,
        justification=usage.justification,
        tool=usage.tool,
        kind=to_number(usage.kind),
        outcome=to_number(usage.outcome),
        detail=usage.detail,
        detail_text=text_message(usage.detail) if usage.detail else None,
        time=timestamp(usage.time.timestamp()),
        pseudonym=usage.pseudonym,
        ledger_state=to_number(usage.ledger_state),
        block=usage.block,
        hold=usage.hold,
        rectified=usage.rectified,
        witnessed=timestamp(usage.witnessed.timestamp()) if usage.witnessed else None,
        purposes=usage.purposes,
        purpose_titles=usage.purpose_titles,
        statistic=usage.statistic,
        statistic_title=usage.statistic_title,
        period=usage.period,
        on_behalf_of=usage.on_behalf_of,
        keeping=_keeping_message(usage.keeping) if usage.keeping else None,
    )


def usage_of(message: pb.Usage) -> Usage:
    return Usage(
        id=message.id,
        role=from_number(Role, message.role),
        counterpart=message.counterpart,
        counterpart_name=message.counterpart_name,
        scheme=message.scheme,
        data=tuple(message.data),
        justification=message.justification,
        tool=message.tool,
        kind=from_number(Kind, message.kind),
        outcome=from_number(Outcome, message.outcome),
        detail=message.detail and text_of(message.detail_text, message.detail),
        time=time_of(message.time),
        pseudonym=message.pseudonym,
        ledger_state=from_number(LedgerState, message.ledger_state),
        block=message.block if message.HasField("block") else None,
        hold=message.hold,
        rectified=message.rectified,
        witnessed=time_of(message.witnessed) if message.HasField("witnessed") else None,
        purposes=tuple(message.purposes),
        purpose_titles=tuple(message.purpose_titles),
        statistic=message.statistic,
        statistic_title=message.statistic_title,
        period=message.period,
        on_behalf_of=message.on_behalf_of,
        keeping=_keeping_of(message.keeping) if message.HasField("keeping") else None,
    )


def _keeping_message(keeping: Keeping) -> keeping_pb2.Keeping:
    return keeping_pb2.Keeping(
        state=keeping.state,
        since=timestamp(keeping.since.timestamp()),
        until=timestamp(keeping.until.timestamp()) if keeping.until else None,
        allowed_until=timestamp(keeping.allowed_until.timestamp()) if keeping.allowed_until else None,
        concerns=keeping.concerns,
        earlier_until=timestamp(keeping.earlier_until.timestamp()) if keeping.earlier_until else None,
    )


def _keeping_of(message: keeping_pb2.Keeping) -> Keeping:
    return Keeping(
        state=message.state,
        since=time_of(message.since),
        until=time_of(message.until) if message.HasField("until") else None,
        allowed_until=time_of(message.allowed_until) if message.HasField("allowed_until") else None,
        concerns=tuple(message.concerns),
        earlier_until=time_of(message.earlier_until) if message.HasField("earlier_until") else None,
    )


def filter_message(wanted: UsageFilter) -> pb.UsageFilter:
    return pb.UsageFilter(
        role=to_number(wanted.role and Role(wanted.role)),
        counterpart=wanted.counterpart,
        datum=wanted.datum,
        tool=wanted.tool,
        kind=to_number(wanted.kind and Kind(wanted.kind)),
        outcome=to_number(wanted.outcome and Outcome(wanted.outcome)),
        ledger_state=to_number(wanted.ledger_state and LedgerState(wanted.ledger_state)),
        since=timestamp(wanted.since.timestamp()) if wanted.since else None,
        until=timestamp(wanted.until.timestamp()) if wanted.until else None,
        search=wanted.search,
        search_language=wanted.search_language,
        delivered=wanted.delivered,
        unread=wanted.unread,
        unfinished=wanted.unfinished,
        purpose=wanted.purpose,
        statistic=wanted.statistic,
        contributions=wanted.contributions,
    )
