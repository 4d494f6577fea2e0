"""The totals of reports."""

SQL = ""
