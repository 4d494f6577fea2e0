"""Telling whether a piece of evidence is about a usage in the node's own log."""

import io
from datetime import UTC, datetime, timedelta

from kovacs_core.client import Client, UsageFilter
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.protocol.record import Record

_MOMENT = timedelta(milliseconds=2)


def version_in_log(client: Client, record: Record) -> bytes | None:
    """The signed profile that was in force for it, which may be empty. None if the log lacks that very request."""
    try:
        time = datetime.fromtimestamp(record.time_ms / 1000, UTC)
        wanted = UsageFilter(since=time - _MOMENT, until=time + _MOMENT)
    except (OverflowError, ValueError, OSError):
        return None
    for usage in client.usages(wanted):
        client.export_evidence(usage.id, file := io.BytesIO(), without_rebuttal=True)
        file.seek(0)
        own = EvidenceFile.read(file).evidence
        if Record(own.transcript).signed_request == record.signed_request:
            return own.profile
    return None
