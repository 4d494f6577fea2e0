"""The encrypted database. Every call blocks and is safe from any thread, so the node makes them in worker threads."""
