"""The options with which a command reads a source through a connection plugin."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.model.dataset import Connected, OwnDataset
from kovacs_core.plugin.errors import NotFoundError

Headings = Annotated[
    list[str] | None, typer.Option("--map", metavar="COLUMN=HEADING", help="What the source calls a column.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="An option of the kind. `kovacs plugins info KIND` lists them."),
]
Empty = Annotated[
    list[str] | None,
    typer.Option("--empty", metavar="COLUMN", help="A column that the source lacks, and leaves empty."),
]
Secrets = Annotated[
    list[str] | None,
    typer.Option("--secret", metavar="OPTION", help="Ask for an option's value without showing it, or read stdin."),
]


def sources_of(
    kind: str, locations: list[str], headings: list[str] | None, settings: list[str] | None, secrets: list[str] | None
) -> list[Connected]:
    mapped, options = _pairs(headings, "--map", "hours=Arbeitszeit"), _pairs(settings, "--set", "dates=dmy")
    for name in secrets or ():
        hidden = sys.stdin.isatty()
        options[name.lower()] = (
            typer.prompt(name, hide_input=True, err=True) if hidden else sys.stdin.readline().rstrip("\r\n")
        )
    return [Connected(kind, _absolute(location), mapped, options) for location in locations]


def source_id(own: OwnDataset, location: str) -> str:
    """Of the one source at that location. An address may be given whole, or as it is shown."""
    location = _absolute(location)
    found = [
        state.id
        for source, state in zip(own.connected, own.sources, strict=True)
        if location == source.location or Connected(source.kind, location).id == state.id
    ]
    if len(found) > 1:
        raise NotFoundError(f"Several sources of {own.name} are shown as {location}. Give the whole address.")
    if not found:
        known = ", ".join(each.location for each in own.connected) or "none"
        raise NotFoundError(f"{own.name} is not read from {location}. Its sources: {known}.")
    return found[0]


def _absolute(location: str) -> str:
    """The node has another working folder than this command."""
    path = Path(os.path.expanduser(location))  # noqa: PTH111
    is_path = location.strip() and (
        os.path.lexists(path) or (":" not in location and {".", "/", os.sep} & set(location))
    )
    return str(path.absolute()) if is_path else location


def _pairs(pairs: list[str] | None, option: str, example: str) -> dict[str, str]:
    if not all("=" in pair for pair in pairs or ()):
        raise typer.BadParameter(f"write it as {example}", param_hint=option)
    return {key.strip().lower(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs or ())}
