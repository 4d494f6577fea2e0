"""Whether a file was whole when it was read. An export may take minutes to write it, or break off."""

import contextlib
import os
import time
from dataclasses import dataclass
from pathlib import Path

from kovacs_core.common.files import WORKBOOK_STARTS
from kovacs_core.common.operating_system import system
from kovacs_core.model.dataset import ROWS_MAY_COME
from kovacs_core.plugin.connection import file_state
from kovacs_core.plugin.wording import Text

QUIET_SECONDS = 2
"""A file must not have changed for this long."""
OPEN_QUIET_SECONDS = 60
"""The same for a text file that a program still has open for writing."""


@dataclass(frozen=True)
class Ending:
    """How a text file ends."""

    size: int
    has_line_break: bool


@dataclass(frozen=True)
class Finding:
    ending: Ending | None = None
    unfinished: str = ""
    """Why its rows must not be served."""
    note: str = ""


def look_at(path: Path, state: str, since: float, earlier: Ending | None) -> Finding:
    """Blocks until the file has been quiet for long enough.

    It had `state` at the monotonic time `since`, before it was read. `earlier` is from the last good reading.
    """
    being_written = Text("{path} is still being written. | Wait, or close the program that has it open.", path)
    age, ending, is_open = 0.0, None, False
    with contextlib.suppress(OSError, ValueError):  # The plugin has said why it cannot be read.
        if path.is_file():
            info = path.stat()
            age = max(time.time() - max(info.st_mtime, info.st_ctime), time.monotonic() - since)
            time.sleep(max(QUIET_SECONDS - age, 0))
            # LibreOffice keeps a file open while it is edited, and says so with a lock file.
            is_open = system.is_being_written(path) and not path.with_name(f".~lock.{path.name}#").exists()
            ending = _ending(path)
    if file_state(path) != state:
        return Finding(unfinished=being_written)
    if ending is None:
        return Finding()
    has_shrunk = earlier is not None and ending.size < earlier.size
    if is_open and (age < OPEN_QUIET_SECONDS or has_shrunk or not ending.has_line_break):
        return Finding(unfinished=being_written)
    if is_open:
        note = Text("Another program seems to be writing {path}, so rows may still come.", path, code=ROWS_MAY_COME)
        return Finding(ending, note=note)
    if ending.has_line_break:
        return Finding(ending)
    if earlier and earlier.has_line_break and has_shrunk:
        why = Text(
            "{path} seems cut off: it has become shorter, and ends in the middle of a line. "
            "| Export it again, or end its last line with a line break.",
            path,
        )
        return Finding(unfinished=why)
    return Finding(ending, note=Text("The last line has no line break. | Check that the file is not cut off."))


def _ending(path: Path) -> Ending | None:
    with open(system.open_to_read(path.resolve()), "rb") as file:
        if file.read(4) in WORKBOOK_STARTS:  # It cannot be read at all unless it is whole.
            return None
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 8, 0))
        return Ending(size, file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r")))  # UTF-16 has zero bytes.
