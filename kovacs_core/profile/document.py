"""A profile as a file that people edit. Changes keep their comments."""

from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from kovacs_core.common.deployments import deployments_folder
from kovacs_core.common.files import write_private
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.text import read_text

_MAX_DEPTH = 8


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(deployments_folder().glob("*.toml"))}


def find_profile(name: str, base: Path) -> Path:
    """A shipped profile by its name, or a file."""
    shipped = shipped_profiles()
    path = shipped.get(name.strip().lower()) or base / Path(name).expanduser()
    if not path.is_file():
        raise InvalidInputError(
            "There is no profile named '{name}', and no such file. {hint}", name, suggest(name, shipped)
        )
    return path


def parse_value(text: str) -> Any:
    """A value as typed on a command line: TOML where it is that, and else plain text."""
    try:
        value = tomlkit.value(text.strip()).unwrap()
    except (TOMLKitError, RecursionError):
        return text
    return value if isinstance(value, bool | list | dict | str) or str(value) == text.strip() else text


class Document:
    def __init__(self, text: str, origin: str) -> None:
        try:
            self._toml = tomlkit.parse(text)
            self._toml.unwrap()  # Only this call finds a duplicate key in a section that is split up.
        except (TOMLKitError, RecursionError, ValueError) as error:
            raise InvalidInputError(
                "{origin} is not valid TOML: {error}. "
                "Text needs straight quotes, and a path with backslashes needs single ones.",
                origin,
                str(error).rstrip("."),
            ) from None

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls(read_text(path), str(path))

    def write(self, path: Path) -> None:
        write_private(path, self.text().encode())

    def text(self) -> str:
        return self._toml.as_string()

    def values(self) -> dict[str, Any]:
        """With every key in lower case."""
        return _lowered(self._toml.unwrap(), "")

    def set(self, key: str, value: Any) -> None:
        *sections, last = parts = [part.strip().lower() for part in key.split(".")]
        if not all(parts) or len(parts) > _MAX_DEPTH:
            raise InvalidInputError("'{key}' is not a profile key. $ Keys look like exchange.preset.", key)
        table: Any = self._toml
        for depth, section in enumerate(sections, 1):
            table = table.setdefault(_spelling(table, section), tomlkit.table(is_super_table=depth < len(sections)))
            if not isinstance(table, MutableMapping):
                raise InvalidInputError("There is no setting {key}, since {section} is no section.", key, section)
        table[_spelling(table, last)] = value


def _spelling(table: Mapping[str, Any], key: str) -> str:
    return next((existing for existing in table if existing.lower() == key), key)


def _lowered(table: Mapping[str, Any], path: str) -> dict[str, Any]:
    if path.count(".") > _MAX_DEPTH:
        raise InvalidInputError("The profile's sections nest deeper than {most} levels. | Remove them.", _MAX_DEPTH)
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower()
        if name in result:
            raise InvalidInputError(
                "The profile has {path}{name} twice, in different letter case. | Keep one.", path, name
            )
        result[name] = _lowered(value, f"{path}{name}.") if isinstance(value, Mapping) else value
    return result
