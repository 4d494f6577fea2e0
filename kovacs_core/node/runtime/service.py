"""What a service can give its node."""

from abc import ABC, abstractmethod

from kovacs_core.node.runtime.tasks import Tasks


class Working(ABC):
    @abstractmethod
    def start(self, background: Tasks) -> None:
        """Begin the work that goes on until the node stops. A node that a command builds never calls this."""
