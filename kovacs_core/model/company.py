"""The company that a node has joined."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class ProfileUpdate:
    id: str
    serial: int
    added: tuple[str, ...]
    removed: tuple[str, ...]
    declined: bool
    only_narrows: bool = False
    """It only takes something away, and so applies already."""


@dataclass(frozen=True)
class CompanyProfile:
    name: str
    fingerprint: str
    serial: int
    signed: datetime
    terms: tuple[str, ...]
    details: tuple[str, ...]
    update: ProfileUpdate | None = None
    warnings: tuple[str, ...] = ()
    restarting: bool = False
    latest_serial: int = 0
