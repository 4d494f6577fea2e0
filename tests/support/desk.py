"""A company that signs, and a council that countersigns, through the real commands. The nodes are stopped."""

import contextlib
import io
import json
from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.app import run
from kovacs_core.common.operating_system import system
from kovacs_core.node.create import create_joined_node, create_node
from kovacs_core.onboarding.joining import open_file
from kovacs_core.profile.joined import read_bundle
from kovacs_core.store.database import Database
from kovacs_core.system.home import SPARE_KEYS, Home
from tests.support.harness import QUICK


@dataclass
class Said:
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(home, *arguments):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        run([*map(str, arguments), "--home", str(home)])
    return Said(out.getvalue(), err.getvalue())


class Office:
    """`file` is the published profile."""

    def __init__(self, folder):
        self.folder = folder
        self.file = folder / "company.profile"
        self.lines = ""

    @property
    def bundle(self):
        return read_bundle(self.file.read_bytes())

    def node(self, name, *, joined=False, person=None):
        home, person = Home.find(self.folder / name), person or f"{name}@example.org"
        settings = QUICK | {"plugins.local.path": str(self.folder / "ledger.db")}
        if joined:
            create_joined_node(home, open_file(self.file.read_bytes()), person, settings, {})
        else:
            create_node(home, person, "local", settings)
        return home.folder

    def found_council(self, name="council", *, joined=False):
        self.council = self.node(name, joined=joined, person="council@example.org")
        self.lines = command(self.council, "council", "init", "--record-listen", "127.0.0.1:0").out
        return self.council

    def sign(self, settings, *options, out=None, company="operator", lines=None):
        source = self.folder / "company.toml"
        source.write_text(f"{settings}\n{self.lines if lines is None else lines}", "utf-8")
        return command(self.folder / company, "company", "sign", source, "--out", out or self.file, "--json", *options)

    def countersign(self, *options, file=None, out=None, home=None):
        file = file or self.file
        return command(home or self.council, "council", "sign", file, "--out", out or file, "--yes", *options)

    def take_spare(self, home=None):
        (spare,) = (home or self.council).glob(SPARE_KEYS)
        return spare.rename(self.folder / spare.name)


def company_of(home):
    with up_or_down(home) as client:
        return client.company()


def alarms_of(home):
    return command(home, "council", "status", "--json").json["alarms"]


def notices_of(home):
    with up_or_down(home) as client:
        return " ".join(client.status().notices)


class CrashError(Exception):
    """No code catches it."""


@contextlib.contextmanager
def crashing_after(writes):
    """So many files are replaced and rows written, and then nothing more."""
    crash = SimpleNamespace(left=writes, happened=False)
    replace, run_sql = system.replace, Database.run

    def write():
        crash.left -= 1
        if crash.left < 0:
            crash.happened = True
            raise CrashError

    def replacing(*paths):
        write()
        replace(*paths)

    def running(database, sql, *parameters):
        if sql == "COMMIT" or (sql.startswith(("INSERT", "DELETE")) and not database._connection.in_transaction):
            write()
        return run_sql(database, sql, *parameters)

    with (
        mock.patch.object(system, "replace", replacing),
        mock.patch.object(Database, "run", running),
        contextlib.suppress(CrashError),
    ):
        yield crash
