"""Hooking a node into the desktop: starting it at login, and a launcher for its dashboard."""

import hashlib
import os
import plistlib
import re
import sys
from pathlib import Path

from kovacs_core.plugin.errors import StateError
from kovacs_core.store.key_file import has_passphrase
from kovacs_core.system.home import Home
from kovacs_core.system.launch import KOVACS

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


_LAUNCHER = """\
[Desktop Entry]
Type=Application
Name=Kovacs
Comment=See who used your data
Comment[de]=Sehen, wer Ihre Daten verwendet hat
Exec={command}
Icon={icon}
Terminal={terminal}
Categories=Office;
"""


def _name(home: Home) -> str:
    return f"kovacs-{hashlib.sha256(bytes(home.folder)).hexdigest()[:8]}"


def _file(home: Home) -> Path:
    name = _name(home)
    if sys.platform == "darwin":
        return Path.home() / "Library/LaunchAgents" / f"{name}.plist"
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "systemd/user", f"{name}.service")


def _link(unit: Path) -> Path:
    return unit.parent / "default.target.wants" / unit.name


def _quoted(word: str) -> str:
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("\n", "\\n") + '"'


def install_autostart(home: Home) -> Path:
    home.require_node()
    environment = {}
    if has_passphrase(home.store_key):
        if not os.environ.get("KOVACS_PASSPHRASE_FILE"):
            raise StateError("At login nobody can type the store's passphrase. Set KOVACS_PASSPHRASE_FILE, and repeat.")
        environment["KOVACS_PASSPHRASE_FILE"] = str(Path(os.environ["KOVACS_PASSPHRASE_FILE"]).resolve())
    file, command = _file(home), [*KOVACS, "node", "run", "--home", str(home.folder)]
    remove_autostart(home)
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


def remove_autostart(home: Home) -> None:
    for path in (_link(_file(home)), _file(home)):
        path.unlink(missing_ok=True)


def install_launcher(home: Home) -> Path:
    if sys.platform == "darwin":
        raise StateError("There is no launcher for macOS. Run `kovacs dashboard` instead.")
    file = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", f"applications/{_name(home)}.desktop")
    words = [*KOVACS, "dashboard", "--home", str(home.folder), "--until-idle"]
    # The Desktop Entry Specification quotes twice: once for the command, and once for the file.
    quoted = " ".join('"' + re.sub(r'(["`$\\])', r"\\\1", word) + '"' for word in words)
    command = quoted.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n")
    icon = Path(__file__).parents[1] / "dashboard/static/icon.svg"
    file.parent.mkdir(parents=True, exist_ok=True)
    terminal = str(has_passphrase(home.store_key)).lower()  # Somewhere to type it.
    file.write_text(_LAUNCHER.format(command=command, icon=icon, terminal=terminal), encoding="utf-8")
    return file
