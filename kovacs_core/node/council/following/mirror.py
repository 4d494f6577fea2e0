"""Fetching the files of the council's record. Nothing that a mirror says is believed here."""

from typing import TYPE_CHECKING

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.tlog.tiles import WIDTH, Tile
from kovacs_core.tlog.tree import HASH_BYTES

if TYPE_CHECKING:
    from kovacs_core.common.web import Downloads, Reply

_TILE_BYTES = WIDTH * HASH_BYTES
_ERROR_PAGE_BYTES = 1 << 16
_OK, _PART = 200, 206


class Mirror:
    def __init__(self, address: str, downloads: "Downloads") -> None:
        self._address = address
        self._downloads = downloads
        self.has_answered = False

    async def file(self, name: str, limit: int) -> bytes:
        return self._body(name, await self._get(name, {}, limit))

    async def tile(self, tile: Tile, known: bytes = b"", cache_tag: str = "") -> bytes:
        """Only what follows the `known` start is asked for. With a `cache_tag`, no cache should answer from its stock.

        A server may delete a partial tile once it has the full one, and may ignore a range.
        """
        length = tile.width * HASH_BYTES
        if len(known) == length:
            return known
        headers = {"Range": f"bytes={len(known)}-{length - 1}"} if known else {}
        headers |= {"Cache-Control": "no-cache"} if cache_tag else {}
        for path in dict.fromkeys((tile.path, Tile(tile.level, tile.index).path)):
            reply = await self._get(f"{path}?{cache_tag}" if cache_tag else path, headers, _TILE_BYTES)
            if reply.status in (_OK, _PART):
                break
        return (known + reply.body if reply.status == _PART else self._body(tile.path, reply))[:length]

    async def _get(self, path: str, headers: dict[str, str], limit: int) -> "Reply":
        reply = await self._downloads.get(f"{self._address}/{path}", headers, max(limit, _ERROR_PAGE_BYTES))
        self.has_answered = True
        return reply

    def _body(self, path: str, reply: "Reply") -> bytes:
        if reply.status != _OK:
            raise UnavailableError("{address} answers {status} for {path}.", self._address, reply.status, path)
        return reply.body
