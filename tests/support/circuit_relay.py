"""The real relay, `kovacs-relay`, as a process."""

import re
import subprocess
import urllib.request

from kovacs_core.plugin.ports import free_port
from tests.support.harness import need

WITH_RELAYS = {
    "transport.plugins": ["libp2p"],
    "chatter.plugins": ["randomized-delay", "fake-chatter"],
    "exchange.preset": "wan",
}
"""What a profile needs besides the relays' addresses."""


class CircuitRelay:
    def __init__(self, folder, *options, host=None):
        """On loopback, or on a host of a `Lab`. It keeps its key and its port when it is started again."""
        self.port, self._metrics = free_port(), f"127.0.0.1:{free_port()}"
        self.key = folder / f"relay-{self.port}.key"
        listen = f"{host.address if host else '127.0.0.1'}:{self.port}"
        self._arguments = ["-key", self.key, "-listen", listen, "-metrics", self._metrics, *options]
        self._prefix = host.prefix if host else ()
        self.process = self.address = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, program="kovacs-relay"):
        if not self.process:
            command = [*self._prefix, need(program), *self._arguments]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            with self.process.stdout:
                self.address = self.process.stdout.readline().strip()
            assert self.address

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = None

    def count(self, metric):
        """Only on loopback."""
        page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{self._metrics}").read()
        found = re.search(rf"^libp2p_relaysvc_{re.escape(metric)} (\S+)", page.decode(), re.MULTILINE)
        return float(found[1]) if found else 0
