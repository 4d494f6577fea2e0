"""A throwaway issuer with no sign-on service behind it. It serves the status list, and people enrol by request."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from kovacs_core.common import web
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.ports import free_port
from kovacs_core.plugin.sandbox import Person, Sandbox
from kovacs_idp.credential import STATUS_PATH
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.issuer.running import serving_process
from kovacs_idp.issuer.settings import SETTINGS_FILE

_START_SECONDS = 120
_STOP_SECONDS = 30


class LocalIssuer(Sandbox):
    _process: subprocess.Popen[bytes] | None = None

    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        if not (self.folder / SETTINGS_FILE).exists():
            address = f"127.0.0.1:{free_port()}"
            Issuer.create(self.folder, {"url": f"http://{address}", "listen": address})
        pins = Issuer(self.folder).pins()
        if serving_process(self.folder) is None:
            self._serve(pins.issuer)
        return [{"issuer": pins.issuer, "issuer_keys": list(pins.keys)}]

    def status(self) -> Sequence[Mapping[str, Any]]:
        process = serving_process(self.folder)
        return [{"url": Issuer(self.folder).settings.url, "pid": process}] if process else []

    def introduce(self, people: Sequence[Person]) -> None:
        file, issuer = self.folder / "in-transit", ("--issuer", str(self.folder))
        for person in people:
            asked = json.loads(person.run("idp", "request", "--json"))
            file.write_text(asked["request"], encoding="utf-8")
            grant = person.run("idp", "issue", person.id, str(file), f"--name={asked['name']}", *issuer)
            file.write_text(grant, encoding="utf-8")
            person.run("idp", "import", str(file))

    def down(self) -> None:
        if self._process:
            self._process.kill()  # Its register is transactional, and nothing else needs a clean end.
            self._process.wait()
        elif process := serving_process(self.folder):
            os.kill(process, getattr(signal, "SIGKILL", signal.SIGTERM))
            give_up = time.monotonic() + _STOP_SECONDS
            while serving_process(self.folder) and time.monotonic() < give_up:
                time.sleep(0.05)
        self._process = None

    def _serve(self, url: str) -> None:
        command = [sys.executable, "-P", "-m", "kovacs_core", "idp", "serve", "--issuer", str(self.folder)]
        log = self.folder / "issuer.log"
        with log.open("wb") as output:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        give_up = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < give_up:
            with contextlib.suppress(UnavailableError):
                if web.get(url + STATUS_PATH).status == 200:
                    return
            time.sleep(0.05)
        raise StateError(f"The issuer did not start. {log.read_text(errors='replace').strip()[-300:]}")
