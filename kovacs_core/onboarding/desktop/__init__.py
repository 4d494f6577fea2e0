"""Hooking a node into the desktop: starting it at login, and a launcher for its dashboard."""

import hashlib
import os
import sys
from pathlib import Path

from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.key_file import has_passphrase
from kovacs_core.system.home import Home
from kovacs_core.system.launch import KOVACS

if sys.platform == "win32":
    from kovacs_core.onboarding.desktop import windows as desktop
elif sys.platform == "darwin":
    from kovacs_core.onboarding.desktop import macos as desktop
else:
    from kovacs_core.onboarding.desktop import linux as desktop


def _name(home: Home) -> str:
    return f"kovacs-{hashlib.sha256(bytes(home.folder)).hexdigest()[:8]}"


def install_autostart(home: Home) -> Path:
    home.require_node()
    command = [*KOVACS, "node", "run", "--home", str(home.folder)]
    if has_passphrase(home.store_key):
        if not os.environ.get("KOVACS_PASSPHRASE_FILE"):
            raise StateError(
                Text("At login nobody can type the store's passphrase. $ Set KOVACS_PASSPHRASE_FILE, and repeat.")
            )
        command += ["--passphrase-file", str(Path(os.environ["KOVACS_PASSPHRASE_FILE"]).resolve())]
    remove_autostart(home)
    return desktop.write_autostart(_name(home), command)


def remove_autostart(home: Home) -> None:
    for path in desktop.autostart_files(_name(home)):
        path.unlink(missing_ok=True)


def install_launcher(home: Home) -> Path:
    command = [*KOVACS, "dashboard", "--home", str(home.folder), "--until-idle"]
    # With a passphrase, the user needs a terminal to type it in.
    return desktop.write_launcher(_name(home), command, in_terminal=has_passphrase(home.store_key))
