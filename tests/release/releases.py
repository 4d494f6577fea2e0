"""Releases as users have them: installed from the history by scripts/test-tools/releases.sh."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from kovacs_core.cli.demo.company import Person
from tests.support.harness import QUICK, ROOT, need

HERE = Path(__file__).parent
VERSIONS = [line.split()[0] for line in (HERE / "releases.txt").read_text().splitlines() if not line.startswith("#")]


def only(*versions):
    """Marks a test that runs against these releases, and not against all."""
    return pytest.mark.releases(*versions)


def since(version):
    return only(*VERSIONS[VERSIONS.index(version) :])


class Release:
    def __init__(self, version):
        self.version = version
        self.folder = ROOT / ".tools/releases" / version
        self.source = self.folder / "source"
        self.python = need(str(self.folder / "venv/bin/python"))
        self.program = (self.python, "-P", "-m", "kovacs_core")

    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._command_line = subprocess.Popen([self.python, "-P", HERE / "command_line.py"], **pipes)
        return self

    def __exit__(self, *_):
        with self._command_line:
            self._command_line.kill()

    def run(self, *command, env=None, status=0, **options):
        command, environment = list(map(str, command)), os.environ | (env or {})
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=280, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    def kovacs(self, home, *arguments, env=None, cwd="."):
        """The output of one of its commands, which must succeed."""
        environment = os.environ | {"KOVACS_HOME": str(home)} | (env or {})
        call = [list(map(str, arguments)), environment, str(Path(cwd).resolve())]
        print(json.dumps(call), file=self._command_line.stdin, flush=True)
        output, failure = json.loads(self._command_line.stdout.readline())
        assert not failure, output + failure
        return output

    def with_faults(self, **faults):
        """For `Person.start`: its node, with faults from its own tests."""
        return (self.python, "-P", str(self.source / "tests/support/faulty_node.py"), json.dumps(faults))


class OldPerson(Person):
    """Someone whose node and commands are a release's. Only `client` is today's."""

    def __init__(self, release, person, home):
        super().__init__(person, home)
        self.release = release

    def run(self, *arguments):
        return self.release.kovacs(self.home, *arguments)

    def start(self, program=None, passphrase=""):
        super().start(program or self.release.program, passphrase)


def as_options(settings):
    return [f"--set={key}={_spelled(value)}" for key, value in settings.items()]


def _spelled(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {json.dumps(each)}" for key, each in value.items()) + "}"
    return json.dumps(value) if isinstance(value, bool | list) else value


def hire_old(release, company, name, settings=None):
    person = OldPerson(release, f"{name}@example.org", company.folder / "people" / name)
    settings = QUICK | {"plugins.local.path": company.folder / "local/ledger.db"} | (settings or {})
    person.run("init", "--id", person.id, "--name", name.title(), *as_options(settings))
    company.people.append(person)
    return person


def introduce(one, other):
    """Each with their own commands, so that no store is migrated."""
    for person, known in ((one, other), (other, one)):
        (card := known.home.with_suffix(".card")).write_text(known.run("card"))
        person.run("trust", "add", str(card), "--yes")


def shown(person, *command):
    return json.loads(person.run(*map(str, command), "--json"))


def lost(then, now, *, ignored=(), reworded=(), path=""):
    """Where newer JSON lacks a field of the older, or has another value. Fields may have been added.

    The fields that are `reworded` hold prose, so only whether they say anything must stay the same.
    """
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{path}: {then!r} became {now!r}"]
    found = []
    for key, value in then.items():
        if key not in now:
            found.append(f"{path}/{key} is gone")
        elif key not in ignored and not (key in reworded and value and now[key]):
            found += lost(value, now[key], ignored=ignored, reworded=reworded, path=f"{path}/{key}")
    return found
