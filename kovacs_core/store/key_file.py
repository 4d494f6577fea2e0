"""The file that holds the store's key."""

import json
import secrets
from pathlib import Path

from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.files import write_private
from kovacs_core.plugin.text import read_text


def create_key(path: Path) -> bytes:
    key = secrets.token_bytes(32)
    write_private(path, json.dumps({"version": 1, "key": key.hex()}).encode() + b"\n")
    return key


def read_key(path: Path) -> bytes:
    try:
        content = json.loads(read_text(path))
        if content["version"] != 1:
            raise CorruptError(f"{path} was written by a newer Kovacs. Update this one.")
        return bytes.fromhex(content["key"])
    except (ValueError, KeyError, TypeError):
        raise CorruptError(f"{path} is damaged, and the store cannot be opened without it. Restore it.") from None
