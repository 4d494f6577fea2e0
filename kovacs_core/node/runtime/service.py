"""What a service can give its node."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from kovacs_core.model.notice import Notice
from kovacs_core.node.runtime.tasks import Tasks


class Working(ABC):
    @abstractmethod
    def start(self, background: Tasks) -> None:
        """Begin the work that goes on until the node stops. A node that a command builds never calls this."""


class Noticing(ABC):
    @abstractmethod
    def notices(self) -> Iterable[Notice]:
        """What the user should know now. It may block, and changes nothing: a program may ask as well as a person."""
