"""Declarations that several shipped plugins have. Listing plugins imports this, so keep it light."""

from kovacs_core.plugin.joinable import Joinable, Reserved, Role
from kovacs_core.plugin.wording import Text

_LINKS = Text("a paying key would link all your entries")
FEE = Reserved(_LINKS, secret=False)
TRANSPORT = {"peers": Joinable(role=Role.PEERS), "mdns": Joinable()}


def chain(server_words: str, funding_by_key: str) -> dict[str, Joinable | Reserved]:
    return {
        "url": Joinable(server_words, Role.SERVER),
        "mining": Joinable(),
        "funding": Joinable(check=lambda text: _LINKS if text.lower() == funding_by_key else ""),
        "key": Reserved(_LINKS),
        "timeout_seconds": Reserved(secret=False),
    }


def no_file(advice: str) -> str:
    """Why a value is refused that the plugin would take for a path."""
    return Text("it would read a file or folder on your computer; {advice}", advice)
