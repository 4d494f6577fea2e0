"""Shortcuts in the folders Startup and Programs of the user's Start menu."""

import sys

assert sys.platform == "win32"  # noqa: S101 - It tells mypy to check this file only for Windows.

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pythoncom
from win32comext.shell import shell, shellcon

from kovacs_core.plugin.errors import StateError

_CREATE_IF_MISSING = 0x8000


def autostart_files(name: str) -> list[Path]:
    return [_folder(shellcon.CSIDL_STARTUP) / f"{name}.lnk"]


def write_autostart(name: str, command: Sequence[str]) -> Path:
    return _write_shortcut(autostart_files(name)[0], command, in_terminal=False)


def write_launcher(name: str, command: Sequence[str], *, in_terminal: bool) -> Path:
    return _write_shortcut(_folder(shellcon.CSIDL_PROGRAMS) / name / "Kovacs.lnk", command, in_terminal=in_terminal)


def _folder(which: int) -> Path:
    return Path(shell.SHGetFolderPath(0, which | _CREATE_IF_MISSING, 0, 0))


def _write_shortcut(file: Path, command: Sequence[str], *, in_terminal: bool) -> Path:
    program = Path(command[0])
    if not in_terminal and program.with_name("pythonw.exe").exists():
        program = program.with_name("pythonw.exe")
    file.parent.mkdir(parents=True, exist_ok=True)
    pythoncom.CoInitialize()  # Once for each thread, and the dashboard has many.
    try:
        shortcut: Any = pythoncom.CoCreateInstance(
            shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
        )
        shortcut.SetPath(str(program))
        shortcut.SetArguments(subprocess.list2cmdline(command[1:]))
        shortcut.SetWorkingDirectory(str(Path.home()))
        shortcut.QueryInterface(pythoncom.IID_IPersistFile).Save(str(file), 0)
    except pythoncom.com_error as error:
        raise StateError(
            "Cannot write {file}: {strerror}. | Ask whoever manages this computer.", file, error.args[1]
        ) from None
    return file
