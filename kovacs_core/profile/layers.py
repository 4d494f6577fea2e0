"""What a profile's file says, over what it extends, and under the environment. A value may come from a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import read_text
from kovacs_core.profile.document import Document, find_profile, parse_value, shipped_profiles

_MAX_ANCESTORS = 8


def copy_of(path: Path) -> Document:
    """A profile that still finds what it extends after it is saved elsewhere."""
    document = Document.read(path)
    parent = document.values().get("extends")
    if isinstance(parent, str) and parent.strip().lower() not in shipped_profiles():
        document.set("extends", str(find_profile(parent, path.parent).resolve()))
    return document


def inherited(document: Document, folder: Path, depth: int = 0) -> dict[str, Any]:
    values = document.values()
    parent = values.pop("extends", None)
    if parent is None:
        return values
    if not isinstance(parent, str) or depth == _MAX_ANCESTORS:
        raise InvalidInputError(
            "`extends` must name one profile, at most {most} deep and not in a circle.", _MAX_ANCESTORS
        )
    path = find_profile(parent, folder)
    return merged(inherited(Document.read(path), path.parent, depth + 1), values)


def extended_files(document: Document, folder: Path, depth: int = 0) -> dict[str, Any]:
    """What a profile inherits from files, as one profile that extends at most a shipped one."""
    parent = document.values().get("extends")
    if not isinstance(parent, str) or parent.strip().lower() in shipped_profiles() or depth == _MAX_ANCESTORS:
        return {}
    path = find_profile(parent, folder)
    values = (extended := Document.read(path)).values()
    if further := extended_files(extended, path.parent, depth + 1):
        del values["extends"]
    return merged(further, values)


def from_environment() -> dict[str, Any]:
    """KOVACS_PLUGINS__RANDOMIZED_DELAY__MAX_SECONDS is plugins.randomized-delay.max_seconds."""
    settings = {}
    for name, value in sorted(os.environ.items()):
        if name.startswith("KOVACS_") and "__" in name:
            parts = name.removeprefix("KOVACS_").lower().split("__")
            if parts[0] == "plugins":
                parts[1] = parts[1].replace("_", "-")
            settings[".".join(parts)] = parse_value(value)
    return settings


def effective(document: Document, folder: Path, *, secrets: bool = True) -> dict[str, Any]:
    """With `secrets`, each `{ file = "PATH" }` is replaced by that file's text."""
    return with_environment(inherited(document, folder), folder, secrets=secrets)


def with_environment(values: Mapping[str, Any], folder: Path, *, secrets: bool = True) -> dict[str, Any]:
    overrides = Document("", "the environment")
    for key, value in from_environment().items():
        overrides.set(key, value)
    result = merged(values, overrides.values())
    return {key: _with_secrets(value, folder, key) for key, value in result.items()} if secrets else result


def is_secret_file(value: Any, key: str) -> bool:
    """Only a setting can be one: a plugin's section may well have a sole option named `file`."""
    is_setting = key.count(".") == (2 if key.startswith("plugins.") else 1)
    return is_setting and isinstance(value, Mapping) and list(value) == ["file"]


def _with_secrets(value: Any, folder: Path, key: str) -> Any:
    if is_secret_file(value, key):
        return read_text(folder / Path(str(value["file"])).expanduser()).strip()
    if isinstance(value, Mapping):
        return {name: _with_secrets(each, folder, f"{key}.{name}") for name, each in value.items()}
    return value


def merged(under: Mapping[str, Any], over: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    if len(path) == 3 and path[0] == "datasets":  # Replace `columns`, or no inherited column could be dropped.
        return dict(over)
    result = dict(under)
    for key, value in over.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value, (*path, key)) if both else value
    return result
