"""What a report's files should hold."""

from kovacs_core.store.database import Part


class ReportRows(Part):
    pass
