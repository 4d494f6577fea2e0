"""What consumers say about the rows that they keep."""

SQL = ""
