"""A systemd user unit, and a desktop entry."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

_UNIT = """\
[Unit]
Description=Kovacs node

[Service]
ExecStart={command}
Restart=on-failure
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


def autostart_files(name: str) -> list[Path]:
    folder = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "systemd/user")
    return [folder / "default.target.wants" / f"{name}.service", folder / f"{name}.service"]


def write_autostart(name: str, command: Sequence[str]) -> Path:
    link, unit = autostart_files(name)
    link.parent.mkdir(parents=True, exist_ok=True)
    unit.write_text(_UNIT.format(command=" ".join(map(_quoted, command)).replace("$", "$$")))
    link.symlink_to(unit)
    return unit


def write_launcher(name: str, command: Sequence[str], *, in_terminal: bool) -> Path:
    file = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", f"applications/{name}.desktop")
    # The Desktop Entry Specification quotes twice: once for the command, and once for the file.
    quoted = " ".join('"' + re.sub(r'(["`$\\])', r"\\\1", word) + '"' for word in command)
    line = quoted.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n")
    icon = Path(__file__).parents[2] / "dashboard/static/icon.svg"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(_LAUNCHER.format(command=line, icon=icon, terminal=str(in_terminal).lower()), encoding="utf-8")
    return file


def _quoted(word: str) -> str:
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%").replace("\n", "\\n") + '"'
