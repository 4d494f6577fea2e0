"""The file that holds the store's key, bare or wrapped by a passphrase. While the key is changed it holds two."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.keywrap import InvalidUnwrap, aes_key_unwrap, aes_key_wrap

from kovacs_core.common.files import write_private
from kovacs_core.crypto.passphrase import new_salt, stretch
from kovacs_core.plugin.errors import CorruptError, RefusedError
from kovacs_core.plugin.text import read_text
from kovacs_core.plugin.wording import Text


def write_keys(path: Path, keys: Sequence[bytes], passphrase: str) -> None:
    content: dict[str, Any] = {"version": 1}
    if passphrase:
        salt = new_salt(passphrase)
        wrapping = stretch(passphrase, salt)
        content["salt"], keys = salt.hex(), [aes_key_wrap(wrapping, key) for key in keys]
    write_private(path, json.dumps(content | {"keys": [key.hex() for key in keys]}).encode() + b"\n")


def has_passphrase(path: Path) -> bool:
    return bool(_read(path)[0])


def read_keys(path: Path, passphrase: str) -> list[bytes]:
    salt, keys = _read(path)
    if not salt:
        return keys
    if not passphrase:
        raise RefusedError(Text("The store has a passphrase. $ Type it in a terminal, or set KOVACS_PASSPHRASE_FILE."))
    try:
        wrapping = stretch(passphrase, salt)
        return [aes_key_unwrap(wrapping, key) for key in keys]
    except (InvalidUnwrap, ValueError):
        raise RefusedError(Text("That is not the store's passphrase. If it is lost, restore a backup.")) from None


def _read(path: Path) -> tuple[bytes, list[bytes]]:
    try:
        content = json.loads(read_text(path))
        if content["version"] != 1:
            raise CorruptError("{path} was written by a newer Kovacs. | Update this one.", path)
        first, *others = map(bytes.fromhex, content["keys"])
        return bytes.fromhex(content.get("salt", "")), [first, *others]
    except (ValueError, KeyError, TypeError):
        raise CorruptError(
            "{path} is damaged, and the store cannot be opened without it. | Restore it.", path
        ) from None
