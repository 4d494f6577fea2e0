"""The company's signing key in its folder, its spare key, and changes of the two."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.common.private_keys import dump_key, load_key
from kovacs_core.common.stdout import means_stdout
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.text import read_file, read_text
from kovacs_core.profile.spare_key import read_spare, spare_content
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of

KEY, _NEXT = "key.pem", "next-key.pem"
LATEST_PROFILE, LATEST_ROSTER = "latest.profile", "latest.roster"
"""What was last signed, beside the key."""


@dataclass(frozen=True)
class KeyWishes:
    replace: bool = False
    spare: Path | None = None
    """It signs for a new key, in place of the folder's."""
    make_spare: Path | None = None


@dataclass(frozen=True)
class Keys:
    """What the next version is signed with. Nothing of it is on the disk before `write_new`."""

    key: Ed25519PrivateKey
    history: KeyHistory
    is_new: bool
    new_spare: Ed25519PrivateKey | None = None


def settle(folder: Path, history: KeyHistory | None) -> None:
    """A new key takes the old one's place only once a stored version names it. So a crash loses neither."""
    if (waiting := folder / _NEXT).exists() and history and public_of(_read_key(waiting)) in history.keys:
        system.replace(waiting, folder / KEY)


def keys_for(folder: Path, history: KeyHistory | None, wishes: KeyWishes, now_ms: int) -> Keys:
    """`history` is None for a company's first version."""
    if history is None:
        if wishes.spare or wishes.replace:
            raise StateError(f"{folder} knows no signed profile. Give the published one as --out, or check --keys.")
        signer = key = Ed25519PrivateKey.generate()
        history, is_new = KeyHistory.begin(Side.COMPANY, [public_of(key)]), True
        wanted = set(history.keys)
    else:
        signer = _spare(wishes.spare, folder, history) if wishes.spare else current(folder, history)
        is_new = bool(wishes.spare or wishes.replace)
        key = Ed25519PrivateKey.generate() if is_new else signer
        # With the spare, every other key goes: nobody knows which of them the thief has.
        staying = {public_of(signer)} if wishes.spare else set(history.keys) - {public_of(signer)}
        wanted = {public_of(key), *staying}
    spares = wanted - {public_of(key)}
    spare = Ed25519PrivateKey.generate() if wishes.make_spare and _is_free(wishes.make_spare, spares) else None
    if spare:
        wanted = {public_of(key), public_of(spare)}
    if wanted != set(history.keys):
        history = history.changed(wanted, [signer, key, *([spare] if spare else [])], now_ms)
    return Keys(key, history, is_new, spare)


def write_new(folder: Path, keys: Keys, wishes: KeyWishes) -> None:
    """Before the version that names them is stored."""
    if keys.new_spare and wishes.make_spare:
        try:
            write_private(wishes.make_spare, spare_content(Side.COMPANY, keys.new_spare))
        except OSError as error:
            raise InvalidInputError(
                f"Cannot write {wishes.make_spare}: {error.strerror}. Nothing was signed. Choose another place."
            ) from None
    if keys.is_new:
        write_private(folder / _NEXT, dump_key(keys.key).encode())


def current(folder: Path, history: KeyHistory) -> Ed25519PrivateKey:
    key = _read_key(folder / KEY) if (folder / KEY).exists() else None
    if key is None or public_of(key) not in history.keys:
        raise StateError(
            f"The last version was signed with another key than the one in {folder}, and nodes take no other. "
            "Name that key's folder with --keys, or the spare key with --spare. If all keys are lost, start a new "
            "company with another folder and another --out: everyone then joins anew, and keeps their log."
        )
    return key


def _spare(path: Path, folder: Path, history: KeyHistory) -> Ed25519PrivateKey:
    if public_of(spare := read_spare(read_file(path))) not in history.keys:
        raise StateError(f"{path} holds none of the company's current keys. Give the spare key that was made last.")
    with contextlib.suppress(InvalidInputError):  # The folder's key may well be lost or damaged.
        if (old := public_of(_read_key(folder / KEY))) == public_of(spare):
            raise StateError(f"{path} holds the signing key itself, and no spare. To replace it, give --replace-key.")
        if old not in history.all_keys:
            raise StateError(f"{folder} holds the key of another company. Name an empty folder with --keys.")
    return spare


def _is_free(path: Path, current: set[bytes]) -> bool:
    """False if it holds the current spare, so that the same command can be typed twice."""
    if not (path.exists() or means_stdout(path)):
        return True
    with contextlib.suppress(InvalidInputError):
        if path.is_file() and public_of(read_spare(read_file(path))) in current:
            return False
    raise InvalidInputError(f"{path} is taken, and holds no current spare key. Name a new file with --make-spare.")


def _read_key(path: Path) -> Ed25519PrivateKey:
    with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm):
        if isinstance(key := load_key(read_text(path)), Ed25519PrivateKey):
            return key
    raise InvalidInputError(f"{path} holds no signing key. Restore it from a backup, or go on with --spare.")
