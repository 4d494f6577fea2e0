"""The asyncio services that drive the protocol over plugins. Whatever blocks runs in a worker thread."""
