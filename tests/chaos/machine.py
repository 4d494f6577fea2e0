"""One person's computer: a node on a small disk of its own, behind a proxy, with a clock that can be set."""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from math import inf
from pathlib import Path

from kovacs_core.backup.restore import restore
from kovacs_core.node.create import create_joined_node
from kovacs_core.plugin.ports import free_port
from kovacs_core.system.home import Home
from tests.chaos.calls import insist
from tests.chaos.checker.raw import read_store
from tests.chaos.checker.record import Loss
from tests.support.tcp_proxy import TcpProxy

PASSPHRASE = "a passphrase for backups"


@dataclass(frozen=True)
class Backup:
    began: float
    seeds: dict
    content: bytes


class Machine:
    def __init__(self, name, company, layer, record, stack):
        self.id, self.home, self._record = f"{name}@example.org", company.folder / "people" / name, record
        self.clock, self._seeds = company.folder / f"{name}.clock", company.folder / f"{name}.seeds"
        self.clock.write_text("0")
        self._seeds.touch()
        self.backups = []
        self.lock = threading.RLock()
        """Held by whoever stops, starts, pauses or fills this machine."""
        self.was_full = -inf

        self.home.mkdir(parents=True)
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m,mode=0700", "disk", self.home], check=True)
        stack.callback(subprocess.run, ["umount", "--lazy", self.home], check=True)
        port, public = free_port(), free_port()
        behind = {"plugins.grpc.listen": f"127.0.0.1:{port}", "plugins.grpc.advertise": [f"127.0.0.1:{public}"]}
        self._settings = company.next_settings() | behind
        self.person = company.hire(self.id, behind, layer)
        self._ports, self._network, self._unplugging = (
            (public, port),
            stack.enter_context(contextlib.ExitStack()),
            threading.Lock(),
        )
        self._plug_in()

    @property
    def client(self):
        return self.person.client

    def seeds(self):
        """The pseudonym and the justification of each exchange in which this owner has sent the seed."""
        return dict(line.partition(" ")[::2] for line in self._seeds.read_text().split("\n")[:-1])

    def start(self):
        faults = json.dumps({"seeds": str(self._seeds), "clock": str(self.clock)})
        self.person.start((sys.executable, "-P", str(Path(__file__).with_name("node.py")), faults))

    def kill(self):
        self.person.process.kill()
        self.person.process.wait()

    def revive(self):
        """A node that restarts itself on a full disk may not come up. No other may end by itself."""
        if self.lock.acquire(blocking=False):
            try:
                if self.person.process.poll() is not None:
                    assert time.monotonic() < self.was_full + 60, f"the node of {self.id} has ended by itself"
                    self._record.counts["nodes that did not come up on a full disk"] += 1
                    self.start()
            finally:
                self.lock.release()

    def cut_connections(self):
        if self._unplugging.acquire(blocking=False):
            self._proxy.cut()
            self._unplugging.release()

    @contextlib.contextmanager
    def unreachable(self):
        with self._unplugging:
            self._network.close()
            try:
                yield
            finally:
                self._plug_in()

    def back_up(self):
        def attempt():
            began, seeds, file = time.monotonic(), self.seeds(), io.BytesIO()
            self.client.back_up(file, PASSPHRASE)
            return Backup(began, seeds, file.getvalue())

        self.backups.append(backup := insist(attempt))
        return backup

    def restore(self, backup):
        with self._lost(backup.began, backup.seeds):
            restore(io.BytesIO(backup.content), PASSPHRASE, Home(self.home))

    def join_afresh(self, layer):
        """With new keys, so the earlier backups are of no more use."""
        with self._lost(-inf, {}):
            self.backups.clear()
            create_joined_node(Home.find(self.home), layer, self.id, self._settings, {})

    @contextlib.contextmanager
    def _lost(self, backup_began, backed_up):
        with self.lock:
            self.kill()
            self._record.losses.append(Loss(self.id, time.monotonic(), backup_began, read_store(self.home)))
            self._record.younger |= {seed: why for seed, why in self.seeds().items() if seed not in backed_up}
            log = (self.home / "node.log").read_bytes()
            for path in self.home.iterdir():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            yield
            (self.home / "node.log").write_bytes(log)
            self.start()

    def _plug_in(self):
        self._proxy = self._network.enter_context(TcpProxy(*self._ports))
