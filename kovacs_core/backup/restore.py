"""Making a node's folder from a backup."""

import contextlib
import io
import json
import shutil
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from kovacs_core.backup.contents import MANIFEST
from kovacs_core.backup.sealing import unseal
from kovacs_core.backup.settling import settle
from kovacs_core.common.file_names import FileNames
from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import CorruptError, KovacsError, StateError
from kovacs_core.profile.document import Document
from kovacs_core.profile.layers import inherited
from kovacs_core.profile.load import load_profile
from kovacs_core.store.key_file import write_keys
from kovacs_core.store.store import JUST_RESTORED, RESTORED, WRITER, Store
from kovacs_core.system.home import Home

_WORK = ".kovacs-unfinished-restore-"


@dataclass(frozen=True)
class Restored:
    has_passphrase: bool
    """If the store had one, it is now the backup's."""
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]
    to_check: tuple[str, ...]
    """What may have been lost or undone since the backup."""


def restore(file: BinaryIO, passphrase: str, home: Home) -> Restored:
    """Into a folder that is empty or absent. The folder itself stays: it may be a mount point, or the shell's."""
    is_new = not home.folder.exists()
    system.make_private_folder(home.folder, parents=True)
    if any(path.name != "lost+found" and not path.name.startswith(_WORK) for path in home.folder.iterdir()):
        raise StateError(f"{home.folder} is not empty, and nothing is overwritten. Choose another with --home.")
    for unfinished in home.folder.glob(f"{_WORK}*"):
        shutil.rmtree(unfinished)
    try:
        with tempfile.TemporaryDirectory(prefix=_WORK, dir=home.folder) as work:
            staged = Home(Path(work, "home"))
            manifest, set_aside, to_check = _unpack(file, passphrase, staged)
            with contextlib.suppress(PermissionError):  # A mount point may belong to someone else.
                system.make_private(home.folder)
            # The profile goes last, since it is what makes the folder a node.
            for path in sorted(staged.folder.iterdir(), key=lambda path: path == staged.profile):
                path.rename(home.folder / path.name)
    except BaseException:
        if is_new:
            shutil.rmtree(home.folder)
        raise
    warnings = (*set_aside, *_mend_profile(home, manifest.get("extended", "")))
    return Restored(bool(manifest["passphrase"]), tuple(manifest.get("left_out", ())), warnings, tuple(to_check))


def _unpack(file: BinaryIO, passphrase: str, staged: Home) -> tuple[dict[str, Any], list[str], list[str]]:
    """The manifest, a warning for each file that had to be renamed, and what the user should check."""
    archive = staged.folder.with_name("archive")
    system.make_private(archive.parent)
    with archive.open("wb") as plain:
        plain.writelines(unseal(file, passphrase))
    system.make_private_folder(staged.folder)
    try:
        with tarfile.open(archive, "r:") as tar:
            manifest: dict[str, Any] = json.load(tar.extractfile(MANIFEST) or io.BytesIO())
            members = [member for member in tar if member.name != MANIFEST]
            set_aside = _set_aside_unstorable(members, staged.folder)
            _extract(tar, members, staged.folder)
        write_keys(staged.store_key, [bytes.fromhex(manifest["key"])], passphrase if manifest["passphrase"] else "")
    except (tarfile.TarError, KeyError, ValueError):
        raise CorruptError("The backup holds no node. Use another.") from None
    for folder in (path for path in staged.folder.rglob("*") if path.is_dir()):
        system.make_private(folder)
    with contextlib.closing(Store.open(staged, passphrase)) as store, store.transaction():
        store.facts.delete(WRITER)
        to_check = settle(store, time.time())
        store.facts.put(RESTORED, b"1")
        store.facts.put(JUST_RESTORED, b"1")
    return manifest, set_aside, to_check


def _extract(tar: tarfile.TarFile, members: list[tarfile.TarInfo], folder: Path) -> None:
    """A backup holds only plain files. Debian 12's Python lacks the filter with which `extractall` is safe."""
    for member in members:
        if not (member.isreg() and (path := folder / member.name).resolve().is_relative_to(folder.resolve())):
            raise ValueError(member.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            system.make_private(path)
            shutil.copyfileobj(tar.extractfile(member) or io.BytesIO(), file)


def _set_aside_unstorable(members: list[tarfile.TarInfo], folder: Path) -> list[str]:
    """For a backup from another system. Under a new name a datum is not served, since its rules would not apply."""
    names, warnings = FileNames(folder), []
    for member in members:
        if names.path(name := member.name) != folder.joinpath(*name.split("/")):
            member.name = names.path(f"renamed/{name}").relative_to(folder).as_posix()
            warnings.append(f"This system cannot store {name!r}. It is now {member.name!r}, and is not served.")
    return warnings


def _mend_profile(home: Home, extended: str) -> tuple[str, ...]:
    """If the file that the profile extends is not here, use the backup's copy. Return what to tell the user."""
    warnings: tuple[str, ...] = ()
    try:
        if extended and not _finds_its_parent(document := Document.read(home.profile), home):
            with tempfile.NamedTemporaryFile(prefix="extended-", suffix=".toml", dir=home.folder, delete=False) as copy:
                path = Path(copy.name)
            write_private(path, extended.encode())
            document.set("extends", path.name)
            document.write(home.profile)
            warnings = (f"The file that your profile extends is not here. It now extends the backup's copy, {path}.",)
        load_profile(home)
    except KovacsError as error:
        warnings += (f"The node cannot start yet. {error}",)
    return warnings


def _finds_its_parent(document: Document, home: Home) -> bool:
    try:
        inherited(document, home.folder)
    except KovacsError:
        return False
    return True
