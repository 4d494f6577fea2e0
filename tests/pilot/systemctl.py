"""Stands in for `systemctl enable --now` and `systemctl restart`, since systemd cannot run in the pilot's namespaces.

It runs each unit's own command, with its environment, folders, credentials and priority. It ignores the unit's user
and its sandbox. Logs and process ids go to /run/units.
"""

import contextlib
import os
import resource
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path
from string import Template

import psutil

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


def restart(name):
    process = psutil.Process(int((UNITS / f"{name}.pid").read_text()))
    process.terminate()
    with contextlib.suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    start(name)


if __name__ == "__main__":
    UNITS.mkdir(exist_ok=True)
    match sys.argv[1:]:
        case ["enable", "--now", *names]:
            for name in names:
                start(name)
        case ["restart", name]:
            restart(name)
        case _:
            sys.exit("The pilot's systemctl cannot do that.")
