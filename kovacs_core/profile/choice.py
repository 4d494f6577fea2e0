"""Which plugins a profile names, read without validating it: listing plugins must work with any profile."""

from collections.abc import Mapping
from typing import Any

from kovacs_core.common.loader import KINDS


def key_of(kind: str) -> str:
    return "plugin" if kind == "ledger" else "plugins"


def plugin_names(value: Any) -> Any:
    """A list of names, or one text with commas, in lower case and without repeats. Anything else stays as it is."""
    names = value.split(",") if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return list(dict.fromkeys(name.strip().lower() for name in names if name.strip()))
    return value


def chosen(values: Mapping[str, Any]) -> dict[str, list[str]]:
    result = {}
    for kind in KINDS:
        section = values.get(kind)
        names = plugin_names(section.get(key_of(kind))) if isinstance(section, Mapping) else None
        result[kind] = [str(name) for name in names] if isinstance(names, list) else []
    return result
