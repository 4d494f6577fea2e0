"""Bob's node, with reports that Alice and Carol have really answered. Each test gets its own copy of his folder."""

import contextlib
import io
import shutil
from dataclasses import dataclass

import pytest
from pyarrow import parquet

from kovacs_core.api.offline import _event_loop
from kovacs_core.node.reports.parts import DamagedPartError, Parts
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.store.reports import KeptPart
from tests.properties.world import Side
from tests.support.clock import MovableClock
from tests.support.datasets import connect_sheet
from tests.support.forensics import remains
from tests.support.harness import confirmed
from tests.support.joining import SETTINGS, signed
from tests.support.reports import add_report

DAY = 86_400
ALICE, CAROL = "alice@example.org", "carol@example.org"
SECRETS = {ALICE: "Quokka-zq7", CAROL: "Wombat-xj4"}
"""Each stands in its owner's one row, and nowhere else."""
PROFILE = SETTINGS + 'purposes = ["payroll"]\n\n[purposes.payroll]\nkeep_days = 90\n'
ORDER = {"owners": (ALICE, CAROL), "purpose": "payroll"}


@dataclass(frozen=True)
class Staff:
    alice: object
    carol: object
    bobs_folder: object


@pytest.fixture(scope="module")
def staff(make_module_company):
    """Bob has the reports `hours`, as Parquet, and `sheet`, as CSV. The owners' nodes run."""
    company = make_module_company(settings={"exchange.attempts_per_day": 100}, start=False)
    layer = CompanyLayer.of(signed(PROFILE))
    alice, carol, bob = (company.hire(person, layer=layer) for person in (ALICE, CAROL, "bob@example.org"))
    company.introduce()
    company.start()
    for owner in (alice, carol):
        connect_sheet(owner, f"day,hours,project\n2026-03-02,7.5,{SECRETS[owner.id]}\n")
    add_report(bob.client, "hours", format="parquet", **ORDER)
    add_report(bob.client, "sheet", **ORDER)
    confirmed(bob, 4)
    bob.stop()
    return Staff(alice, carol, bob.home)


class Analyst(Side):
    """His node is down, as for a command, until `work` is called."""

    def __init__(self, folder, run, days_later=0):
        self.clock, self.run = MovableClock(), run
        self.clock.ahead = days_later * DAY
        super().__init__(folder, run, self.clock)

    @property
    def files(self):
        return self.node.report_files

    def work(self):
        self.run(self.node.start())

    def pass_time(self, seconds):
        async def move():
            self.clock.move(seconds)

        self.run(move())

    def id_of(self, name):
        return self.node.store.reports.named(name).id

    def usage(self, owner, name="hours"):
        return next(each.usage for each in self.client.report_results(name) if each.owner == owner)

    def kept_parts(self):
        rows = self.node.store.report_rows
        return [each for state in rows.states() for each in rows.included(state.report)]

    def erase(self, owner):
        for usage in [self.usage(owner, each.name) for each in self.client.reports()]:
            self.client.erase(usage, local=True)


@pytest.fixture
def open_node():
    with _event_loop() as run:

        @contextlib.contextmanager
        def open_node(folder, days_later=0):
            analyst = Analyst(folder, run, days_later)
            with contextlib.closing(analyst), contextlib.closing(analyst.client):
                yield analyst

        yield open_node


def copy_of(folder, target):
    """As a crash would leave it."""
    return shutil.copytree(folder, target, ignore=shutil.ignore_patterns("*.sock", "*.lock", "*-shm"))


@pytest.fixture
def bob(staff, open_node, tmp_path):
    with open_node(copy_of(staff.bobs_folder, tmp_path / "bob")) as bob:
        yield bob


def whose_rows(folder, kept_parts):
    """The owners whose rows someone finds who searches every file, and tries on each the keys that the store once had.

    A spooled file, or a Parquet file without its end, may hold anyone's rows, and counts as "unreadable".
    """
    found, owners = [remains(folder)], set()
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        content = path.read_bytes()
        if content.startswith(b"PAR1") and content.endswith(b"PAR1") and len(content) > 4:
            found.append(repr(parquet.read_table(io.BytesIO(content), use_threads=False).to_pylist()).encode())
        elif content.startswith(b"PAR1") or path.parent.name == "spool":
            owners.add("unreadable")
        elif content.startswith(b"KVRP"):
            for each in kept_parts:
                with contextlib.suppress(DamagedPartError):
                    found.append(Parts(path.parent).read(KeptPart(path.name, each.part.key, 0)))
    return owners | {owner for owner, secret in SECRETS.items() if any(secret.encode() in each for each in found)}


def owners_in(path):
    if path.suffix == ".csv":
        return [line.partition(",")[0] for line in path.read_text().splitlines()[1:]]
    return parquet.read_table(io.BytesIO(path.read_bytes()))["owner"].to_pylist()
