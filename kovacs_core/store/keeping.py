"""What consumers have said about the rows that they keep."""

from kovacs_core.store.database import Part


class Keeping(Part):
    pass
