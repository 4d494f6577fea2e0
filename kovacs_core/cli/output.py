"""How results look, as JSON and for people."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

from kovacs_core.export.json_values import plain
from kovacs_core.plugin.commands import print_json, print_table, say, tell
from kovacs_core.plugin.text import printable


def print_value(value: Any) -> None:
    print_json(plain(value))


def report(as_json: bool, value: Any, text: str) -> None:
    """A result that is one sentence for people."""
    if as_json:
        print_value(value)
    else:
        say(text)


def report_table(
    as_json: bool, value: Any, headers: Sequence[str], rows: Sequence[Any], if_empty: str = "", wrap: Sequence[str] = ()
) -> None:
    """A result that is a table for people, or a sentence if it has no rows."""
    if rows and not as_json:
        print_table(headers, rows, wrap)
    else:
        report(as_json, value, if_empty)


def warn(warning: str) -> None:
    """Say nothing if it is empty."""
    if warning:
        tell(f"Warning: {warning}")


def local_time(time: datetime | None) -> str:
    return time.astimezone().strftime("%Y-%m-%d %H:%M") if time else ""


def size(count: float) -> str:
    for unit in ("B", "KiB", "MiB"):
        if count < 1024:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1024
    return f"{count:.1f} GiB"


def shorten(text: str, limit: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """On stderr, if that is a terminal. The function takes a text, what is done, and the total or 0."""
    if not sys.stderr.isatty():
        yield lambda text, done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)

        def update(text: str, done: int, total: int) -> None:
            bar.tasks[0].total = total or None
            bar.update(task, description=printable(text), completed=done)

        yield update


def restart_advice(running: bool) -> str:
    if running:
        return "Restart the node for that to take effect: `kovacs node restart`."
    return "No restart is needed, since the node is not running."
