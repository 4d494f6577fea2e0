"""The works council that a company's profile names."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Council:
    title: str
    id: str
    fingerprint: str
    """Of its current keys."""
    keys: tuple[bytes, ...]
    record: str
    """The record's address in the version that the user has agreed to. Empty if that names none."""
