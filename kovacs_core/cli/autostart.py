"""Starting a node at login: a systemd user unit, or a launchd agent on macOS."""

import hashlib
import os
import plistlib
import sys
from pathlib import Path

from kovacs_core.cli.launch import KOVACS
from kovacs_core.home import Home
from kovacs_core.plugin.errors import StateError
from kovacs_core.store.key_file import has_passphrase

_UNIT = """\
[Unit]
Description=Kovacs node

[Service]
ExecStart={command}
{environment}Restart=on-failure
RestartSec=5
LimitNOFILE=4096

[Install]
WantedBy=default.target
"""


def _file(home: Home) -> Path:
    name = f"kovacs-{hashlib.sha256(bytes(home.folder)).hexdigest()[:8]}"
    if sys.platform == "darwin":
        return Path.home() / "Library/LaunchAgents" / f"{name}.plist"
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "systemd/user", f"{name}.service")


def _link(unit: Path) -> Path:
    return unit.parent / "default.target.wants" / unit.name


def _quoted(word: str) -> str:
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("\n", "\\n") + '"'


def install(home: Home) -> Path:
    home.require_node()
    environment = {}
    if has_passphrase(home.store_key):
        if not os.environ.get("KOVACS_PASSPHRASE_FILE"):
            raise StateError("At login nobody can type the store's passphrase. Set KOVACS_PASSPHRASE_FILE, and repeat.")
        environment["KOVACS_PASSPHRASE_FILE"] = str(Path(os.environ["KOVACS_PASSPHRASE_FILE"]).resolve())
    file, command = _file(home), [*KOVACS, "node", "run", "--home", str(home.folder)]
    uninstall(home)
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix == ".plist":
        agent = {"Label": file.stem, "ProgramArguments": command, "EnvironmentVariables": environment}
        file.write_bytes(plistlib.dumps(agent | {"RunAtLoad": True, "KeepAlive": {"SuccessfulExit": False}}))
        return file
    lines = "".join(f"Environment={_quoted(f'{name}={value}')}\n" for name, value in environment.items())
    file.write_text(_UNIT.format(command=" ".join(map(_quoted, command)).replace("$", "$$"), environment=lines))
    _link(file).parent.mkdir(exist_ok=True)
    _link(file).symlink_to(file)
    return file


def uninstall(home: Home) -> None:
    for path in (_link(_file(home)), _file(home)):
        path.unlink(missing_ok=True)
