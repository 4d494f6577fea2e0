"""`kovacs sum`."""


def sum_() -> None:
    """Add up a statistic over a team. Nobody sees one person's figure."""
