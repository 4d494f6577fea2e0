"""Which files a backup holds, and what the node uses that it does not hold."""

import os
import stat
from collections.abc import Iterator, Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import tomlkit

from kovacs_core.common.files import UNFINISHED
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.document import Document
from kovacs_core.profile.layers import effective, extended_files, from_environment
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.mix import configure
from kovacs_core.store.report_rows import file_names
from kovacs_core.store.store import Store
from kovacs_core.system.home import SPARE_KEYS, Home

SUFFIX = ".kovacs-backup"
MANIFEST = "backup.json"
_NOT_NEEDED = (
    *("store.db", "store.db-*", "store.key"),  # The backup has a snapshot of the store, and its key.
    "spool",  # The snapshot says which of its files belong in the backup.
    "report-parts",  # No erasure could reach a report's rows in a backup.
    *("node.lock", "store.lock", "node.log*", "api.sock", "api.json"),
    *("lost+found", ".snapshot-*", ".restore-*", UNFINISHED),
    "groups.mark-*",  # Without it, a restored council's node knows that it may have forgotten groups.
)
_COUNCILS_RECORD = ("record", "record.mark-*")
"""It follows from the store, and must not go on after a restore."""
_MAX_NAMED = 50


class Contents:
    def __init__(self, home: Home, store: Store) -> None:
        self._home = home
        self._left_out: list[str] = []
        self._not_needed = _NOT_NEEDED + (_COUNCILS_RECORD if store.witness.checkpoint() else ())
        found = list(self._walk(home.folder))
        reports = [each.order for each in store.report_rows.states()]  # After the walk, so that none is newer.
        names = {name for order in reports for name in file_names(order)}
        self.files = [path for path in found if not _is_of_a_report(path, home, names)]
        if reports:
            text = Text("The reports' files in {path}, since no erasure could reach them in a backup.", home.reports)
            self._left_out.insert(0, text)
        self.extended = ""
        """What the profile inherits from files, as one profile. Those files may lie anywhere."""
        try:
            document = Document.read(home.profile)
            if inherited := extended_files(document, home.folder):
                self.extended = tomlkit.dumps(inherited)
            self._name_outside_files(document)
        except KovacsError as error:
            self._left_out.append(Text("Whatever the profile refers to, since that cannot be read. {error}", error))
        self._left_out += [
            Text("The setting {key}, which comes from the environment.", key) for key in from_environment()
        ]
        self._left_out += [
            Text("{location}, from which the dataset {name} is read.", source.without_secrets().location, name)
            for name in store.dataset_sources.names()
            for source in store.dataset_sources.connected(name)
        ]

    @property
    def left_out(self) -> list[str]:
        more = len(self._left_out) - _MAX_NAMED
        return [*map(printable, self._left_out[:_MAX_NAMED]), *([Text("And {more:,} more.", more)] if more > 0 else [])]

    def _walk(self, folder: Path) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            name = path.relative_to(self._home.folder).as_posix()
            at_top = folder == self._home.folder
            if (at_top and any(fnmatch(name, each) for each in self._not_needed)) or (
                name.endswith(SUFFIX) and not name.startswith("data/")
            ):
                continue
            try:
                info = path.lstat()
                if at_top and (name.startswith(".") or name in ("devnet", MANIFEST)):
                    self._left_out.append(Text("{path}, which is hidden, or no part of a node.", path))
                elif at_top and fnmatch(name, SPARE_KEYS):  # Whoever gets the backup must not get both keys.
                    self._left_out.append(Text("{path}, a spare key, which belongs offline.", path))
                elif system.is_folder(info):
                    yield from self._walk(path)
                elif not stat.S_ISREG(info.st_mode):
                    self._left_out.append(Text("{path}, which is a link or a special file.", path))
                elif os.access(path, os.R_OK):
                    yield path
                else:
                    raise PermissionError
            except FileNotFoundError:
                continue
            except OSError:
                self._left_out.append(Text("{path}, which cannot be read.", path))

    def _name_outside_files(self, document: Document) -> None:
        """A plugin does not say which of its options are paths. So any value counts that names an existing file."""
        profile, catalogue = load_profile(self._home), Catalogue()
        values = effective(document, self._home.folder, secrets=False)
        written = values.get("plugins", {})
        settings = {key: value for key, value in values.items() if key != "plugins"}
        for name in profile.enabled_names():
            defaults = configure(profile, catalogue.get(name))[0].options_type.model_fields
            settings[f"plugins.{name}"] = {key: each.default for key, each in defaults.items()} | written.get(name, {})
        for key, text in _texts("", settings):
            try:
                path = self._home.resolve(text).resolve()
                if not ({"/", os.sep} & set(text) and path.exists()):
                    continue
            except (OSError, ValueError, RuntimeError):
                continue
            if not path.is_relative_to(self._home.folder):
                self._left_out.append(
                    Text("{path}, which {key} names, and which lies outside the node's folder.", path, key)
                )
            elif text.startswith("~") or Path(text).is_absolute():
                self._left_out.append(
                    Text("The place of {path}: {key} names it in full, so correct that in another folder.", path, key)
                )


def _is_of_a_report(path: Path, home: Home, names: set[str]) -> bool:
    """The folder may also hold the user's own files, be a link to another, or be spelt with capitals."""
    if path.name.lower() not in names and not fnmatch(path.name, UNFINISHED):
        return False
    try:
        return path.parent.samefile(home.reports)
    except OSError:
        return False


def _texts(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, Mapping):
        for name, each in value.items():
            yield from _texts(f"{key}.{name}".lstrip("."), each)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _texts(key, each)
