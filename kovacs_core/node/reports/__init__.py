"""Reports: asking for each period, keeping the rows, and writing the files."""
