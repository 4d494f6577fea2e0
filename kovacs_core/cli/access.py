"""How a command reaches its node."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kovacs_core.cli.passphrases import store_passphrase
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.client import Client

_PATIENCE_SECONDS = 60


def running(folder: Path | None) -> "Client":
    """For commands that need the node to be up."""
    from kovacs_core.client import Client

    return Client(folder, texts=True)


@contextlib.contextmanager
def up_or_down(folder: Path | None, passphrase: str = "") -> Iterator["Client"]:
    """The running node, or else the same API inside this process."""
    from kovacs_core.client import NodeDownError

    home = Home.find(folder)
    home.require_node()
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < give_up:
        with running(folder) as client:
            if lock := home.lock("store", 0.02):
                from kovacs_core.api.offline import offline_stub

                with lock, offline_stub(home, passphrase or store_passphrase(home)) as client._connection.stub:
                    yield client
                return
            try:
                client.status()
            except NodeDownError:
                continue  # It is starting or stopping, or another command has the store.
            yield client
            return
    raise UnavailableError(f"The store in {home.folder} is in use, but no node answers. See node.log there.")


class PluginAccess:
    def call(self, home: Path | None, plugin: str, method: str, /, **arguments: Any) -> Any:
        with up_or_down(home) as client:
            return client.call_plugin(plugin, method, **arguments)

    def folder(self, home: Path | None) -> Path:
        return Home.find(home).folder
