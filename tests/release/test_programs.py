"""Programs that were written against a release run unchanged against today's node."""

import json
import shutil
import sqlite3
import sys
from pathlib import Path

import pytest

from tests.release.releases import HERE, only, since
from tests.support.harness import kovacs

UV = Path(sys.executable).with_name("uv")


def provided(provider, name, time, /, **columns):
    """The settings of a dataset whose rows come from a provider."""
    return {f"datasets.{name}": {"columns": columns, "time": time, "providers": [f"{provider}@example.org"]}}


@pytest.fixture(scope="module")
def team(make_module_company):
    """An analyst, and as many owners as the examples need."""
    settings = provided("analyst", "meetings", "start", start="time", minutes="number")
    settings |= provided("analyst", "commits", "time", time="time")
    return make_module_company("analyst", *(f"owner{number}" for number in range(5)), settings=settings).people


def test_its_python_client_works(release, make_company):
    owner, consumer = make_company("alice", "bob", settings=provided("bob", "days", "day", day="date")).people
    output = release.run(release.python, "-P", HERE / "client_program.py", owner.home, consumer.home)
    assert output == "Every method works.\n"
    assert owner.process.wait(60) == 0


def test_its_example_runs_with_its_own_client_and_with_todays(release, team):
    analyst, *owners = team
    for owner in owners:
        owner.client.put("hours.csv", b"week,hours\n49,38.5\n")
    for number, python in enumerate((release.python, sys.executable)):
        job = f"{release.version}-{number}"
        command = (python, "-P", release.source / "examples/team_statistic.py", job, *(owner.id for owner in owners))
        assert release.run(*command, env={"KOVACS_HOME": str(analyst.home)}).startswith("38.5 hours a week")


@since("0.2.0")
def test_its_example_with_datasets_runs_with_todays_client(release, team, tmp_path):
    analyst, *owners = team
    for dataset, columns, rows in (
        ("meetings", "start,minutes", ("2026-03-02T09:00:00+00:00,60", "2026-03-09T09:00:00+00:00,180")),
        ("commits", "time", ("2026-03-03T09:00:00+00:00", "2026-03-04T09:00:00+00:00", "2026-03-10T09:00:00+00:00")),
    ):
        lines = [f"owner,{columns}", *(f"{owner.id},{row}" for owner in owners for row in rows), ""]
        analyst.client.send_rows(dataset, "\n".join(lines).encode())
    command = release.source / "examples/meetings_and_commits.py", "2026-03-01", "2026-03-31", tmp_path / "plot.png"
    output = release.run(sys.executable, "-P", *command, env={"KOVACS_HOME": str(analyst.home)})
    assert output.endswith("Correlation: -1.00, over 5 of 5 people\n")


@since("0.2.0")
def test_the_plugins_that_it_scaffolds_load_and_pass_todays_suites(release, tmp_path):
    kinds = ["ledger", "identity", "transport", "chatter", "source", "connection", "commands"]
    for kind in kinds:
        release.kovacs(tmp_path, "plugins", "new", kind, f"my-{kind}", cwd=tmp_path)
    packages, env = sorted(tmp_path.glob("kovacs-*")), {"PYTHONPATH": str(tmp_path / "site")}
    release.run(UV, "pip", "install", "--python", sys.executable, "--target", tmp_path / "site", *packages)
    listed = json.loads(kovacs(tmp_path, "plugins", "list", "--json", env=env).stdout)
    assert {each["name"] for each in listed if each["available"]} >= {f"my-{kind}" for kind in kinds}
    options = "-c", packages[0] / "pyproject.toml", "--rootdir", tmp_path, "--import-mode=importlib", "-rp"
    output = release.run(sys.executable, "-P", "-m", "pytest", *options, *packages, cwd=tmp_path, env=env)
    assert [package.name for package in packages if f"PASSED {package.name}/" not in output] == []


@only("0.1.0")  # That of 0.2.0 is the same.
def test_its_example_plugin_passes_todays_suite_and_serves_an_exchange(release, make_company, tmp_path, monkeypatch):
    package, site = shutil.copytree(release.source / "examples/kovacs-sqlite", tmp_path / "plugin"), tmp_path / "site"
    release.run(UV, "pip", "install", "--python", sys.executable, "--target", site, package)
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
