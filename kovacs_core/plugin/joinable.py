"""What a company's signed profile may do with a plugin's options. It may set none that the plugin does not declare."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from kovacs_core.plugin.wording import Text

WEAKER = Text("only you may change what protects you")
"""A reason for `Reserved`."""


class Role(StrEnum):
    """A change needs the user's consent, except with `PEERS` and `RELAYS`."""

    SETTING = "setting"
    SERVER = "server"
    """One URL or host, which gets the user's secrets. It cannot change while the user has set one."""
    PUBLISHER = "publisher"
    """A server that serves the signed profile, at `/profile`. Unlike a `SERVER` it can always change, with consent."""
    ANCHOR = "anchor"
    """Keys or certificates. It may be long and have several lines, and is shown as its hash."""
    LISTEN = "listen"
    """The node's own HOST:PORT, which must be free."""
    PEERS = "peers"
    """Where to look for others, who must still prove who they are. It is not shown, and changes without consent."""
    RELAYS = "relays"
    """Turning relays on or off needs consent. Swapping one does not."""


@dataclass(frozen=True)
class Joinable:
    """A signed profile may set this option to a text, a whole number, a truth value or a list of texts.

    Its author may be the adversary. Never declare an option that names a file or a program, holds a secret, or
    weakens what protects the user.
    """

    words: str = ""
    """A sentence for the consent screen, with `{value}`. Without one, the screen shows the key and the value."""
    role: Role = Role.SETTING
    check: Callable[[str], str] | None = None
    """Gets the value, or each item of a list, as text. Returns why it is refused, or nothing."""

    def __post_init__(self) -> None:
        if self.words and "{value}" not in self.words:
            raise ValueError("the words of a Joinable must show its {value}")


@dataclass(frozen=True)
class Reserved:
    """Only the user may set this option. One that is not declared counts as `Reserved()`."""

    reason: str = ""
    """Completes "A signed profile must not set KEY:"."""
    secret: bool = True
    """Whether it must never reach another `SERVER`."""
    imposed: Callable[[Mapping[str, Any], str], Any] | None = None
    """Its value in a joined node, or None. Gets what the company has set of this plugin, and the ledger's name."""
