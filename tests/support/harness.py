"""What tests with real node processes share."""

import io
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from kovacs_core.client import LedgerState, UsageFilter
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.system.launch import KOVACS
from tests.support import suites

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "tests/golden"
BACKUP_PASSPHRASE = {"KOVACS_BACKUP_PASSPHRASE": "correct horse battery"}

# A cheap lock and a generous deadline, so that no test depends on the machine's speed.
QUICK = {
    "exchange.bcrypt_cost": 4,
    "exchange.deadline_ms": 10_000,
    "exchange.theta": 0.1,
    "exchange.unsafe_allow_weak_lock": True,
    "exchange.pool_size": 0,
    "discovery.enabled": False,
    "ledger.poll_seconds": 0.2,
    "plugins.randomized-delay.max_seconds": 0,
}


def need(program):
    """The path of a server or tool. In CI a missing one is a failure."""
    assert suites.running_suite != "python", f"This test needs {program}. Mark it, as tests/support/suites.py says."
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{program} is not on the PATH; `make test-servers` installs it"
        )
    return path


def eventually(check, seconds=60):
    """Repeat `check` until it returns something true, and return that."""
    began = time.monotonic()
    while not (result := check()):
        waited = time.monotonic() - began
        assert waited < seconds, f"still false after {seconds} s"
        time.sleep(min(0.05 + waited / 20, 0.25))  # A long wait leaves the cores to the other tests.
    return result


def open_to_everyone(file):
    if WINDOWS:
        import win32security

        anyone = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor("D:(A;;FA;;;WD)", 1)
        win32security.SetFileSecurity(str(file), win32security.DACL_SECURITY_INFORMATION, anyone)
    else:
        file.chmod(0o644)


def confirmed(person, count=1, seconds=60):
    """Wait until at least `count` of a person's usages are confirmed, and return those, newest first."""

    def check():
        usages = [usage for usage in person.client.usages() if usage.ledger_state is LedgerState.CONFIRMED]
        return len(usages) >= count and usages

    return eventually(check, seconds)


def kovacs(home, *arguments, status=0, **options):
    """Run the real command as its own process, and check how it ends."""
    environment = os.environ | {"KOVACS_HOME": str(home)} | options.pop("env", {})
    options.setdefault("encoding", "utf-8")
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    command = [*KOVACS, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=280, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done


def error_line(home, *arguments, **options):
    """The one line with which a command fails."""
    (line,) = kovacs(home, *arguments, status=1, **options).stderr.splitlines()
    assert line.startswith("Error: ")
    return line


def use(alice, bob, why, datum="hours.csv", **options):
    """Bob requests a datum of Alice. Return the usage in her log, once it is confirmed, and in his."""
    theirs = bob.client.request(alice.id, datum, why, **options).usage
    (mine,) = eventually(lambda: list(alice.client.usages(UsageFilter(search=why, ledger_state="confirmed"))))
    return mine, theirs


def evidence_of(person, usage, **options):
    file = io.BytesIO()
    person.client.export_evidence(usage.id, file, **options)
    return file.getvalue()
