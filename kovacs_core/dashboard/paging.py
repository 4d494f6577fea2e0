"""One page of a long list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flask import request

T = TypeVar("T")


@dataclass(frozen=True)
class Paged(Generic[T]):
    shown: Sequence[T]
    number: int
    before: int
    """How many stand on earlier pages."""
    total: int


def paged(everything: Sequence[T], size: int) -> Paged[T]:
    """The page that the address names, or the last one if the list has shrunk since."""
    number = max(1, min(request.args.get("page", 1, int), -(-len(everything) // size)))
    before = (number - 1) * size
    return Paged(everything[before : before + size], number, before, len(everything))
