"""A launchd agent, and a script that the Finder opens."""

import plistlib
import shlex
from collections.abc import Sequence
from pathlib import Path


def autostart_files(name: str) -> list[Path]:
    return [Path.home() / "Library/LaunchAgents" / f"{name}.plist"]


def write_autostart(name: str, command: Sequence[str]) -> Path:
    (file,) = autostart_files(name)
    file.parent.mkdir(parents=True, exist_ok=True)
    # Without `Interactive`, launchd throttles the node, and rounds would miss their deadlines.
    agent = {"Label": name, "ProgramArguments": list(command), "ProcessType": "Interactive", "ExitTimeOut": 45}
    file.write_bytes(plistlib.dumps(agent | {"RunAtLoad": True, "KeepAlive": {"SuccessfulExit": False}}))
    return file


def write_launcher(name: str, command: Sequence[str], *, in_terminal: bool) -> Path:
    """It always opens in a terminal."""
    file = Path.home() / "Applications" / name / "Kovacs.command"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\nexec {shlex.join(command)}\n", encoding="utf-8")
    file.chmod(0o700)
    return file
