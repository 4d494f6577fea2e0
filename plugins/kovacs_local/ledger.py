"""The ledger contract over the file."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from kovacs_core.plugin.host import Host
from kovacs_core.plugin.ledger import Block, Ledger, Submission, Tip
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.wording import Text
from kovacs_local.chain_file import ChainFile


class LocalOptions(Options):
    path: str = Field("~/.local/share/kovacs/ledger.db", min_length=1, description="The file that the nodes share.")


class LocalLedger(Ledger[LocalOptions]):
    options_type = LocalOptions
    may_lag = False

    def __init__(self, options: LocalOptions, host: Host) -> None:
        super().__init__(options, host)
        self._file = ChainFile(host.path(options.path))
        self._last_read: tuple[object, tuple[str, Tip]] | None = None

    async def start(self) -> None:
        self.host.notice(
            "local", Text("The local ledger is not decentralised: whoever can write its file can rewrite it.")
        )

    async def chain_id(self) -> str:
        return (await self._id_and_tip())[0]

    async def tip(self) -> Tip:
        return (await self._id_and_tip())[1]

    async def blocks(self, start: int, limit: int) -> Sequence[Block]:
        return await asyncio.to_thread(self._file.blocks, start, limit)

    async def submit(self, carriers: Sequence[bytes]) -> Sequence[Submission]:
        await asyncio.to_thread(self._file.append, carriers)
        return [Submission.ACCEPTED] * len(carriers)

    async def _id_and_tip(self) -> tuple[str, Tip]:
        """Nodes ask all the time, so the file is opened only if it has changed."""
        stamp = self._file.stamp()
        if stamp is None or self._last_read is None or self._last_read[0] != stamp:
            self._last_read = stamp, await asyncio.to_thread(lambda: (self._file.chain_id(), self._file.tip()))
        return self._last_read[1]


class LocalSandbox(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        return [{"path": str(self.folder / "ledger.db")}]
