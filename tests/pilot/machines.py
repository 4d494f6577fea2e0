"""The pilot's machines: a server with folders of its own, a provider for signing in, and laptops."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
from joserfc.jwk import RSAKey

from kovacs_core.client import Client
from tests.pilot.systemctl import UNITS
from tests.plugins.idp.servers import running
from tests.support.company_root import write_certificates
from tests.support.harness import ROOT, need

HOST, COUNCIL_HOST, PROVIDER = "kovacs.example.org", "council.example.org", "login.example.org"


def guide(heading):
    """The commands below a heading of the deployment guide."""
    section = (ROOT / "docs/deployment.md").read_text().partition(f" {heading}\n")[2].partition("\n### ")[0]
    return re.search(r"^```bash\n(.*?)^```", section, re.DOTALL | re.MULTILINE)[1]


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def isolate(folder):
    """From here on, what is written to the system's folders ends up in `folder`."""
    if os.readlink("/proc/self/ns/mnt") == os.readlink(f"/proc/{os.getppid()}/ns/mnt"):  # noqa: PTH115
        sys.exit("The pilot needs a mount namespace of its own. Start it with `make pilot`.")
    subprocess.run(["mount", "-t", "tmpfs", "pilot", folder], check=True)
    for place in ("/etc", "/opt", "/var"):
        upper, work = (folder / "layers" / f"{place[1:]}-{kind}" for kind in ("upper", "work"))
        upper.mkdir(parents=True), work.mkdir()
        options = f"lowerdir={place},upperdir={upper},workdir={work}"
        subprocess.run(["mount", "-t", "overlay", "-o", options, "pilot", place], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "pilot", "/run"], check=True)


def install(folder, server, council, provider):
    """What the guide's first step does with a network, and what a company has already: names and a certificate."""
    (programs := Path("/opt/kovacs/bin")).mkdir(parents=True)
    for name in ("kovacs", "geth", "kovacs-relay", "nginx"):
        (programs / name).symlink_to(need(name))
    script(programs / "systemctl", f'exec {sys.executable} -P {Path(__file__).with_name("systemctl.py")} "$@"')
    with Path("/etc/passwd").open("a") as users:  # As root, since this Python may lie where only root can read it.
        users.writelines(f"{user}:x:0:0::/var/lib/{user}:/usr/sbin/nologin\n" for user in ("kovacs", "kovacs-issuer"))
        users.write(f"council:x:0:0::{folder}/council@example.org:/bin/sh\n")
    names = {"127.0.0.1": "localhost", server.address: HOST, council.address: COUNCIL_HOST, provider.address: PROVIDER}
    Path("/etc/hosts").write_text("".join(f"{address} {name}\n" for address, name in names.items()))
    write_certificates(folder, HOST, PROVIDER)
    shutil.copy(folder / "cert.pem", "/etc/ssl/kovacs.pem"), shutil.copy(folder / "key.pem", "/etc/ssl/kovacs.key")
    os.environ["SSL_CERT_FILE"] = str(folder / "root.pem")
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("XDG_")]:
        del os.environ[name]


@contextlib.contextmanager
def provider_on(host, folder):
    (folder / "keys.json").write_text(json.dumps({"keys": [RSAKey.generate_key(2048).as_dict(private=True)]}))
    arguments = folder / "keys.json", f"https://{PROVIDER}", folder / "cert.pem", folder / "key.pem"
    with running(*host.prefix, need("openid-provider"), *arguments, stderr=subprocess.DEVNULL) as process:
        assert process.stdout.readline()
        yield


def shell(host, commands, folder, **variables):
    done = subprocess.run(
        [*host.prefix, "bash", "-euo", "pipefail", "-c", commands],
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{commands}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def units():
    return {path.stem: psutil.Process(int(path.read_text())) for path in sorted(UNITS.glob("*.pid"))}


def stop_units():
    for path in UNITS.glob("*.pid"):
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(path.read_text()))
            for each in (*process.children(recursive=True), process):
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()


class Laptop:
    def __init__(self, person, host, folder):
        self.id, self.host, self.folder = person, host, folder / person
        self.folder.mkdir()
        self.client = Client(self.folder / ".kovacs")
        self._node = None
        sign_in = f"import sys, tests.plugins.idp.browser as b; b.click_through(sys.argv[1], login={person!r})"
        script(self.folder / "browser", f'cd {ROOT} && exec {sys.executable} -c "{sign_in}" "$1"')

    def run(self, commands, **variables):
        user = {"HOME": str(self.folder), "BROWSER": str(self.folder / "browser")}
        return shell(self.host, commands, self.folder, **user, **variables)

    def note_node(self):
        self._node = psutil.Process(self.client.status().pid)

    def shut_down(self):
        self.run("kovacs node stop")
        self.host.unplug()

    def boot(self, subnet):
        self.host.move(subnet)
        self.run("kovacs node start")
        self.note_node()

    def close_lid(self):
        self._node.send_signal(signal.SIGSTOP)
        self.host.unplug()

    def open_lid(self, subnet):
        self.host.move(subnet)
        self._node.send_signal(signal.SIGCONT)

    def throw_away(self):
        self.client.close()
        with contextlib.suppress(psutil.NoSuchProcess):
            self._node and self._node.kill()
