"""The protocol, with no I/O: bytes and clock values in, bytes and results out. docs/protocol.md specifies it."""
