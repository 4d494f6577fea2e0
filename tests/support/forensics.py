"""Everything that a node's files hold, as someone with the store's key would see it."""

import json

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

PAGE, RESERVED = 4096, 80  # SQLCipher 4 ends each page with a 16-byte IV and a 64-byte HMAC.


def _decrypted(page, key, first):
    body, iv = page[16 * first : -RESERVED], page[-RESERVED:][:16]
    return Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor().update(body)


def remains(home):
    """Every file, and every page of the database and its write-ahead log in the clear, used or not."""
    key = bytes.fromhex(json.loads((home / "store.key").read_text())["keys"][0])
    parts = [path.read_bytes() for path in home.rglob("*") if path.is_file()]
    database, wal = (home / "store.db").read_bytes(), home / "store.db-wal"
    parts += [_decrypted(database[at : at + PAGE], key, at == 0) for at in range(0, len(database), PAGE)]
    log = wal.read_bytes() if wal.exists() else b""
    for at in range(32, len(log) - PAGE, 24 + PAGE):
        parts.append(_decrypted(log[at + 24 : at + 24 + PAGE], key, int.from_bytes(log[at : at + 4]) == 1))
    return b"".join(parts)
