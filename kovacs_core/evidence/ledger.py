"""Looking for an entry on a ledger, with a profile but no node."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.evidence.chain_reading import find_payloads
from kovacs_core.profile.load import read_profile
from kovacs_core.profile.mix import plugin_class
from kovacs_core.system.memory_host import MemoryHost


def find_on_ledger(profile_file: Path, payloads: Sequence[bytes]) -> dict[bytes, int]:
    profile = read_profile(profile_file, {"node.id": "verifier"})
    kind: Any = plugin_class(Catalogue().get(profile.ledger.plugin, "ledger"))

    async def find() -> dict[bytes, int]:
        host = MemoryHost(profile_file.parent)
        async with host.running(kind, **profile.plugins.get(profile.ledger.plugin, {})) as ledger:
            return await find_payloads(ledger, profile.ledger.start_block, payloads)

    return asyncio.run(find())
