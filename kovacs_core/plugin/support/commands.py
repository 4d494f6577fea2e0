"""What the shipped plugins' commands have in common."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kovacs_core.plugin.commands import print_json, say
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import read_text

NewKeyOption = Annotated[bool, typer.Option("--new-key", help="Replace this node's key with a new one.")]


def report(result: Any, as_json: bool, *lines: str) -> None:
    if as_json:
        print_json(result)
    else:
        for line in lines:
            say(line)


def read_secret(file: Path | None, what: str, option: str) -> str:
    """From a file's first line, or else the terminal. Never from an argument, which other users can see."""
    if file:
        return next((line for line in read_text(file).split("\n") if line), "")
    if not sys.stdin.isatty():
        raise InvalidInputError(f"Nobody is here to type the {what}. Give {option} FILE.")
    return str(typer.prompt(what.capitalize(), hide_input=True, err=True))


def print_enrolment(enrolment: Mapping[str, Any], as_json: bool) -> None:
    from kovacs_core.plugin.support.claims import moment

    name = f" ({enrolment['name']})" if enrolment["name"] else ""
    until = f" until {moment(enrolment['expires'])}" if enrolment["expires"] else ""
    report(enrolment, as_json, f"You are enrolled as {enrolment['id']}{name}{until}.")
