"""The gRPC API of a node, and the process that serves it."""
