"""The triggers that tell when a report's files are out of date."""

SQL = ""
