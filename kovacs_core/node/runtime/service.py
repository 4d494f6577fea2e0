"""What a service can give its node."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text


class Working(ABC):
    @abstractmethod
    def start(self, background: Tasks) -> None:
        """Begin the work that goes on until the node stops. A node that a command builds never calls this."""


class Noticing(ABC):
    @abstractmethod
    def notices(self) -> Iterable[Notice]:
        """What the user should know now. It may block, and changes nothing: a program may ask as well as a person."""


def notices_of(service: Noticing) -> list[Notice]:
    """One that fails must not silence the others, or keep the node from starting."""
    try:
        return list(service.notices())
    except Exception as error:
        log_failure("Collecting notices", error)
        text = Text("Some notices are missing, because a part of the node failed. | See its node.log.")
        return [Notice(Topic.NODE, "notices", text, Gravity.PROBLEM)]
