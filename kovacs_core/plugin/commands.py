"""What a command needs, whether it is the core's or a plugin's."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Protocol, cast

import typer

from kovacs_core.plugin.text import printable

HomeOption = Annotated[
    Path | None,
    typer.Option("--home", envvar="KOVACS_HOME", help="The node's folder, if not the usual one.", metavar="DIR"),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


class NodeAccess(Protocol):
    def call(self, home: Path | None, plugin: str, method: str, /, **arguments: Any) -> Any:
        """Reach one of a plugin's `calls`, whether or not the node is running."""

    def folder(self, home: Path | None) -> Path:
        """The node's folder, which may not exist yet."""


def node(context: typer.Context) -> NodeAccess:
    return cast(NodeAccess, context.find_root().obj)


def print_json(value: Any, *, indent: int | None = 2) -> None:
    # ASCII only: a peer's text may hold control characters that JSON would let through to the terminal.
    print(json.dumps(value, indent=indent), flush=True)


def say(text: str) -> None:
    """A result, on stdout."""
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Progress or a warning, on stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], wrap: Sequence[str] = ()) -> None:
    """Cells are text, never markup. Without headers, it is a list of labels and values.

    On a narrow terminal the columns named in `wrap` give way, or else the last one.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    names = headers or ("label", "value")
    columns = [Column(name, overflow="fold", no_wrap=name not in (wrap or names[-1:])) for name in names]
    table = Table(
        *columns, box=box.SIMPLE_HEAD if headers else None, show_header=bool(headers), show_edge=False, pad_edge=False
    )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    # In a pipe, each row stays on one line.
    console = Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)
