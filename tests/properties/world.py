"""An owner's and a consumer's real node inside this process. They do nothing unless a test says so."""

import asyncio
import contextlib
import hashlib
import io
import shutil
import threading
import time
from unittest import mock

from kovacs_core.api.offline import _DirectStub
from kovacs_core.api.service import NodeService
from kovacs_core.backup.restore import restore
from kovacs_core.client import Client
from kovacs_core.common.loader import Catalogue
from kovacs_core.node.node import Node
from kovacs_core.node.peers.scheduler import LastTry
from kovacs_core.profile.load import load_profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

CATALOGUE = Catalogue()
PASSPHRASE = "a long passphrase"


class Side:
    def __init__(self, folder, run):
        self.home, self._run, self.up = Home(folder), run, False
        self.client = Client(folder)
        self._open()

    def _open(self):
        """As for a command while the node is down: the API works, and no peer is answered."""

        async def build():
            return Node(self.home, load_profile(self.home), CATALOGUE, Store.open(self.home))

        self.node = self._run(build())
        self.client._connection.stub = _DirectStub(self._run, NodeService(self.node))

    def start(self):
        if not self.up:
            self._run(self.node.listen())
            self._run(self.node.consumer.recover())
            self.up = True

    def close(self):
        self._run(self.node.stop())
        self.node.store.close()
        self.up = False

    def stop(self):
        self.close()
        self._open()

    def back_up(self):
        file = io.BytesIO()
        self.client.back_up(file, PASSPHRASE)
        return file.getvalue()

    def restore(self, backup):
        self.close()
        shutil.rmtree(self.home.folder)
        restore(io.BytesIO(backup), PASSPHRASE, self.home)
        self._open()

    def follow_ledger(self):
        while self.up and self._run(self.node.ledger.step()):
            pass

    def pursue_rights(self):
        if self.up:
            self._run(self.node.consumer.tidy())
            self._run(self.node.rights.erase_due())
            for peer in self.node.directory.ids():
                self._run(self._wake(peer))

    async def _wake(self, peer):
        await self.node.scheduler.run_due()
        self.node.scheduler.wake(peer, LastTry.ANSWERED)
        await self.node.scheduler.run_due()


class World:
    def __init__(self, template, folder):
        shutil.copytree(template, folder)
        self.ahead, real_time, self._cleanup = 0, time.time, contextlib.ExitStack()
        for target, replacement in {
            "time.time": lambda: real_time() + self.ahead,
            "kovacs_core.protocol.terms.Terms.draw_rounds": lambda _: 2,
            "kovacs_core.node.peers.scheduler.Scheduler.nudge": lambda *_: None,
            # These two only save time.
            "kovacs_core.backup.sealing.stretch": lambda passphrase, salt: hashlib.sha256(salt).digest(),
            "kovacs_core.evidence.verifier.Catalogue": lambda: CATALOGUE,
        }.items():
            self._cleanup.enter_context(mock.patch(target, replacement))
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()

        def run(work):
            return asyncio.run_coroutine_threadsafe(work, loop).result()

        def end_loop():
            run(loop.shutdown_default_executor())
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()

        self._cleanup.callback(shutil.rmtree, folder)
        self._cleanup.callback(end_loop)
        self.sides = {role: Side(folder / "people" / role, run) for role in ("owner", "consumer")}
        for side in self.sides.values():
            self._cleanup.callback(side.client.close)
            self._cleanup.callback(side.close)
            side.start()

    def close(self):
        self._cleanup.close()
