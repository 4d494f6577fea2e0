"""The options with which a command selects from a dataset."""

from collections.abc import Sequence
from dataclasses import replace

import typer

from kovacs_core.cli.options import parse_day
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import Selection, as_asked, parse_selection, require_dataset


def select(
    name: str, datasets: Sequence[Dataset], columns: list[str] | None, first: str | None, last: str | None
) -> tuple[Dataset, Selection]:
    dataset = require_dataset(name, {each.name: each for each in datasets})
    named = parse_selection(name)
    wanted = tuple(filter(None, map(str.strip, ",".join(columns or ()).split(","))))
    if columns and not wanted:  # An empty variable in a script must not ask for every column.
        raise typer.BadParameter("name at least one column", param_hint="--select")
    selection = replace(
        named,
        columns=wanted or named.columns,
        first_day=parse_day(first, "--from") or named.first_day,
        last_day=parse_day(last, "--until") or named.last_day,
    )
    return dataset, as_asked(selection, dataset)
