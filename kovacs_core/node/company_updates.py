"""Looking for a new version of the company's profile, and restarting once its settings are in force."""

import asyncio
from dataclasses import dataclass

from kovacs_core.node.membership import Membership
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.node.runtime.service import Working
from kovacs_core.node.runtime.tasks import Tasks

_LOOK_SECONDS = 3600
_PATIENCE_SECONDS = 60
"""How long a restart waits for the exchanges that are running."""


@dataclass(frozen=True)
class CompanyUpdates(Working):
    _membership: Membership
    _conversations: Tasks
    _lifetime: Lifetime

    def start(self, background: Tasks) -> None:
        if self._membership.latest:
            background.repeat(lambda: asyncio.to_thread(self._membership.look_for_update), _LOOK_SECONDS)
            background.repeat(self._keep_up, 1)

    async def _keep_up(self) -> None:
        if not self._membership.is_saved:
            await asyncio.to_thread(self._membership.save_delayed)
        if self._membership.restart_due:
            await self._conversations.wait(_PATIENCE_SECONDS)
            self._lifetime.restart()
