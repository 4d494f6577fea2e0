"""The council's record as static files. All of them follow from the store, so whatever is wrong is written again."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from kovacs_core.common.operating_system import system
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.node.council.record_tree import RecordTree
from kovacs_core.tlog import note
from kovacs_core.tlog.tiles import HEIGHT, WIDTH, Tile, changed_tiles, edge_tiles

CHECKPOINT, DELEGATION, PROFILE = "checkpoint", "delegation", "profile"
_PART = ".part"


class RecordFolder:
    """Every method blocks. Anyone may read the files, so that another web server can serve them."""

    def __init__(self, path: Path, tree: RecordTree) -> None:
        self.path = path
        self._tree = tree
        self._sound: dict[str, tuple[int, ...]] = {}
        """How each tile's file looked when it was last compared with the store."""
        self._origin = ""

    def shown_checkpoint(self) -> bytes:
        return self._read(CHECKPOINT, note.MAX_BYTES)

    def show_profile(self, file: bytes) -> None:
        self._ensure(PROFILE, file)

    def distrust(self) -> None:
        """Compare every file again, also if it looks unchanged."""
        self._sound.clear()

    def show(self, signed: Signed) -> Iterator[str]:
        """Yields after each tile, so that the caller can stop. The checkpoint comes only after all its tiles."""
        checkpoint, earlier = signed.checkpoint, signed.earlier_size
        if checkpoint.origin != self._origin:
            self.distrust()
            self._origin = checkpoint.origin
        if not self.shown_checkpoint().startswith(f"{checkpoint.origin}\n".encode()):
            (self.path / CHECKPOINT).unlink(missing_ok=True)  # An earlier record's tiles are about to change.
        present = dict(self._tile_files())
        wanted = dict(_paths([*_tiles_of(checkpoint.size), *edge_tiles(earlier)]))
        for name in present.keys() - wanted.keys():
            if _is_still_needed(tile := Tile.from_path(name), checkpoint.size, earlier):
                wanted[name] = tile
        for name, tile in wanted.items():
            if name not in present or present[name] != self._sound.get(name):
                self._ensure(name, self._tree.tile(tile) if name == tile.path else self._tree.bundle(tile))
                self._sound[name] = _looks((self.path / name).stat())
                yield name
        self._ensure(DELEGATION, signed.delegation.raw)
        self._ensure(CHECKPOINT, checkpoint.raw)
        for name in present.keys() - wanted.keys():
            self._sound.pop(name, None)
            (self.path / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # It is not empty yet.
                (self.path / name).parent.rmdir()

    def _tile_files(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Other files are not ours, and are left alone."""
        for folder, _, files in os.walk(self.path / "tile"):
            inside = Path(folder).relative_to(self.path).as_posix()
            for file in files:
                with contextlib.suppress(ValueError, FileNotFoundError):
                    Tile.from_path(name := f"{inside}/{file}")
                    yield name, _looks(Path(folder, file).stat())

    def _read(self, name: str, most: int) -> bytes:
        try:
            with open(system.open_to_read(self.path / name), "rb") as file:
                return file.read(most)
        except OSError:
            return b""

    def _ensure(self, name: str, content: bytes) -> None:
        if self._read(name, len(content) + 1) == content:
            return
        path, part = self.path / name, self.path / _PART
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir()
                folder.chmod(0o755)
        part.unlink(missing_ok=True)
        try:
            with part.open("xb") as file:
                part.chmod(0o644)
                file.write(content)
                file.flush()
                system.sync(file.fileno())
            system.replace(part, path)
        finally:
            part.unlink(missing_ok=True)


def _tiles_of(size: int) -> Iterator[Tile]:
    for level in range(-(-size.bit_length() // HEIGHT)):
        yield from changed_tiles(0, size, level)


def _paths(tiles: list[Tile]) -> Iterator[tuple[str, Tile]]:
    for tile in tiles:
        yield tile.path, tile
        if tile.level == 0:
            yield tile.entries_path, tile


def _is_still_needed(tile: Tile, size: int, earlier_size: int) -> bool:
    """A partial tile stays until the full one, which can stand in for it, has been there for one more growth."""
    first, shift = tile.index * WIDTH, HEIGHT * tile.level
    return first + tile.width <= size >> shift and first + WIDTH > earlier_size >> shift


def _looks(info: os.stat_result) -> tuple[int, ...]:
    return info.st_size, info.st_mtime_ns, info.st_ctime_ns
