"""An optional ability: throwaway surroundings in which a plugin works, for the demo, a devnet and tests."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol


class Person(Protocol):
    """Someone whose node is initialised, and not yet started."""

    @property
    def id(self) -> str: ...

    @property
    def home(self) -> Path: ...

    def run(self, *arguments: str) -> str:
        """Run `kovacs` as this person, and return its output."""


class Sandbox:
    """Keeps all its state in `folder`, so that another process can ask for its status or take it down."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        """Start what the plugin needs, on loopback. Return the plugin's options for each server, or one set for all."""
        return [{}]

    def status(self) -> Sequence[Mapping[str, Any]]:
        """One row of plain values for each server."""
        return []

    def introduce(self, people: Sequence[Person]) -> None:
        """For an identity plugin: enrol these people, so that each trusts all the others."""

    def down(self) -> None:
        """Stop whatever `up` started, also when it failed half way."""
