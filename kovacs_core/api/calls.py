"""The base of each group of calls."""

from kovacs_core.node.node import Node


class Calls:
    def __init__(self, node: Node) -> None:
        self._node = node
