"""The works council: what its own node does, and how every node follows its record."""
