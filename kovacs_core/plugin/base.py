"""What every kind of plugin has in common."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from kovacs_core.plugin.errors import NotFoundError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text

OptionsT = TypeVar("OptionsT", bound=Options)


class Plugin(Generic[OptionsT]):
    """The constructor may block and use its storage, but not the network.

    A command that runs while the node is down constructs plugins and uses their `calls`, but never starts them.
    Exchanges have deadlines of 100 ms, so an `async` method must never block the event loop.
    """

    options_type: ClassVar[type[Options]] = Options

    def __init__(self, options: OptionsT, host: Host) -> None:
        self.options = options
        self.host = host

    async def start(self) -> None:
        """Begin background work. An unreachable server is no reason to fail here."""

    async def stop(self) -> None:
        """Release what was acquired. Also called when `start` failed or never ran."""

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        """What the API exposes under this plugin's name.

        Arguments arrive by keyword and are checked against the annotations. The result must fit in JSON.
        A plain function runs in a worker thread, and an `async` one on the event loop.
        """
        return {}

    async def receive(self, peer: str, message: bytes) -> bytes:
        """Answer a message that the same plugin on a trusted peer's node sent with `Host.send`."""
        raise NotFoundError(Text("This plugin takes no messages."))
