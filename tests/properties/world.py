"""An owner's and a consumer's real node inside this process. They do nothing unless a test says so."""

import asyncio
import contextlib
import hashlib
import io
import shutil
import threading
from unittest import mock

from hypothesis import seed

from kovacs_core.api.offline import _DirectStub
from kovacs_core.api.service import NodeService
from kovacs_core.backup.restore import restore
from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Client
from kovacs_core.common.loader import Catalogue
from kovacs_core.node.create import create_joined_node
from kovacs_core.node.exchange.waiting import LONGEST_SETBACK_SECONDS
from kovacs_core.node.node import Node
from kovacs_core.node.peers.scheduler import LastTry
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import MovableClock, idle
from tests.support.disks import fill, small_disk
from tests.support.harness import QUICK
from tests.support.joining import signed

CATALOGUE = Catalogue()
PASSPHRASE = "a long passphrase"


def join_both(company, settings, own=()):
    """Makes the two nodes that each world copies, with the company's settings and their own."""
    layer, own = (
        CompanyLayer.of(signed(settings)),
        {**QUICK, "plugins.local.path": "../../local/ledger.db", **dict(own)},
    )
    for name in ("owner", "consumer"):
        create_joined_node(home := Home(company.folder / "people" / name), layer, f"{name}@example.org", own, {})
        company.people.append(Person(f"{name}@example.org", home.folder))
    company.introduce()
    return company


def seeded(machine, template, tmp_path):
    return seed(1)(type("Seeded", (machine,), {"template": template, "folder": tmp_path / "world"}))


class Side:
    def __init__(self, folder, run, clock):
        self.home, self._run, self._clock, self.up = Home(folder), run, clock, False
        self.client = Client(folder)
        self._open()

    def _open(self):
        """As for a command while the node is down: the API works, and no peer is answered."""

        async def build():
            return Node(self.home, load_profile(self.home), CATALOGUE, Store.open(self.home), self._clock)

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

    def replace_folder(self, folder):
        self.close()
        shutil.rmtree(self.home.folder)
        shutil.copytree(folder, self.home.folder)
        self._open()

    def follow_ledger(self):
        while self.up and self._run(self.node.ledger.step()):
            pass

    def pursue_rights(self):
        if self.up:
            self._run(self.node.consumer.tidy())
            self._run(self.node.rights.erase_due())
            self._run(self._try_at_once())

    async def _try_at_once(self):
        await self.node.scheduler.run_due()
        for peer in self.node.directory.ids():
            self.node.scheduler.wake(peer, LastTry.ANSWERED)
        await self.node.scheduler.run_due()

    def fill_disk(self):
        """Return the file that fills it."""
        self.node.store.database.checkpoint()  # Else the store would go on writing into its old log.
        return fill(self.home.folder.parent)


class World:
    def __init__(self, template, folder, roles=("owner", "consumer"), serves_rows=False):
        shutil.copytree(template, folder)
        self.clock = MovableClock()
        with contextlib.ExitStack() as self._cleanup:  # If a node cannot be built, no patch stays for other tests.
            self._build(folder, roles, serves_rows)
            self._cleanup = self._cleanup.pop_all()

    def _build(self, folder, roles, serves_rows):
        for target, replacement in {
            "kovacs_core.protocol.terms.Terms.draw_rounds": lambda _: 2,
            "kovacs_core.node.peers.scheduler.Scheduler.nudge": lambda *_: None,
            # These only save time.
            **({} if serves_rows else {"kovacs_core.node.datasets.own.OwnDatasets.take_provided": mock.AsyncMock()}),
            "kovacs_core.node.datasets.own.OwnDatasets.wait_for_first_readings": mock.AsyncMock(),
            "kovacs_core.backup.sealing.stretch": lambda passphrase, salt: hashlib.sha256(salt).digest(),
            "kovacs_core.evidence.trust.Catalogue": lambda: CATALOGUE,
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
        self._run, self.sides = run, {}
        for role in roles:
            home = self._cleanup.enter_context(small_disk(folder / f"{role}-disk", 16)) / role
            shutil.move(folder / "people" / role, home)
            self.sides[role] = Side(home, run, self.clock)
        self._cleanup.callback(end_loop)
        for side in self.sides.values():
            self._cleanup.callback(side.client.close)
            self._cleanup.callback(side.close)
            side.start()

    def rest(self):
        """Wait for what the nodes do by themselves."""
        for side in (*self.sides.values(), *self.sides.values()):
            self._run(idle(side.node))

    def hours_later(self):
        """That is past every pause. Nothing wakes a scheduler, so each must remember by itself what waits."""
        for side in self.sides.values():
            if side.up:
                self._run(side.node.scheduler.run_due())
        self.clock.ahead += LONGEST_SETBACK_SECONDS + 1
        for side in self.sides.values():
            if side.up:
                self._run(side.node.copies.save_delayed())
                self._run(side.node.scheduler.run_due())

    def close(self):
        self._cleanup.close()
