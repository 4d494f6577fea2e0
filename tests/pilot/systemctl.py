"""Stands in for `systemctl enable --now`, since systemd cannot run in the pilot's namespaces.

It runs each unit's own command, with its environment, folders, credentials and priority. It ignores the unit's user
and its sandbox. Logs and process ids go to /run/units.
"""

import os
import resource
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

UNITS = Path("/run/units")


def start(name):
    template, at, instance = name.partition("@")
    text = Path(f"/etc/systemd/system/{template}{at}.service").read_text().replace("%i", instance)
    unit = dict(line.split("=", 1) for line in text.splitlines() if "=" in line and not line.startswith("#"))
    environment = os.environ | dict(each.split("=", 1) for each in shlex.split(unit.get("Environment", "")))
    for key, base in (("StateDirectory", "/var/lib"), ("RuntimeDirectory", "/run")):
        if key in unit:
            Path(base, unit[key]).mkdir(parents=True, exist_ok=True)
    if "LoadCredential" in unit:
        credential, source = unit["LoadCredential"].split(":")
        (folder := UNITS / f"{name}.credentials").mkdir()
        shutil.copy(source, folder / credential)
        environment["CREDENTIALS_DIRECTORY"] = str(folder)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    limits = [
        "prlimit",
        f"--nofile={min(most, int(unit.get('LimitNOFILE', 1024)))}:",
        "nice",
        "-n",
        unit.get("Nice", "0"),
    ]
    command = [shutil.which(limits[0]), *limits[1:], *shlex.split(Template(unit["ExecStart"]).substitute(environment))]
    with (UNITS / f"{name}.log").open("w") as log:
        process = subprocess.Popen(command, env=environment, cwd="/", stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    (UNITS / f"{name}.pid").write_text(str(process.pid))


if __name__ == "__main__":
    assert sys.argv[1:3] == ["enable", "--now"]
    UNITS.mkdir(exist_ok=True)
    for name in sys.argv[3:]:
        start(name)
