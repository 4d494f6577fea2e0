"""Programs that were written against a release run unchanged against today's node."""

import shutil
import sqlite3
import sys
from pathlib import Path

from tests.release.releases import only
from tests.support.harness import kovacs


@only("0.1.0")
def test_its_python_client_works(release, make_company):
    owner, consumer = make_company("alice", "bob").people
    program = Path(__file__).with_name("client_program.py")
    assert release.run(release.python, "-P", program, owner.home, consumer.home) == "Every method works.\n"
    assert owner.process.wait(60) == 0


@only("0.1.0")
def test_its_example_runs_with_its_own_client_and_with_todays(release, make_company):
    analyst, *owners = make_company("analyst", *(f"owner{number}" for number in range(5))).people
    for owner in owners:
        owner.client.put("hours.csv", b"week,hours\n49,38.5\n")
    for job, python in enumerate((release.python, sys.executable)):
        command = (python, "-P", release.source / "examples/team_statistic.py", job, *(owner.id for owner in owners))
        assert release.run(*command, env={"KOVACS_HOME": str(analyst.home)}).startswith("38.5 hours a week")


@only("0.1.0")
def test_its_example_plugin_passes_todays_suite_and_serves_an_exchange(release, make_company, tmp_path, monkeypatch):
    package, site = shutil.copytree(release.source / "examples/kovacs-sqlite", tmp_path / "plugin"), tmp_path / "site"
    uv = Path(sys.executable).with_name("uv")
    release.run(uv, "pip", "install", "--python", sys.executable, "--target", site, package)
    monkeypatch.setenv("PYTHONPATH", str(site))
    assert " passed" in release.run(sys.executable, "-P", "-m", "pytest", "-q", cwd=package)
    alice, bob = make_company("alice", "bob", start=False).people
    with sqlite3.connect(alice.home / "time.db") as database:
        database.execute("CREATE TABLE hours AS SELECT 49 AS week")
    options = ("--set", "plugins.sqlite.path=time.db", "--set", 'plugins.sqlite.tables=["hours"]')
    kovacs(alice.home, "plugins", "enable", "sqlite", *options)
    for person in (alice, bob):
        person.start()
    assert bob.client.request(alice.id, "hours.csv", "By plugin").data == {"hours.csv": b"week\r\n49\r\n"}
