"""The totals that reports keep."""

from kovacs_core.store.database import Part


class ReportTotals(Part):
    pass
