import contextlib
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.plugin.ports import free_port
from tests.support.datasets import ALL, ROWS, connect_sheet
from tests.support.harness import ROOT, confirmed, kovacs, need
from tests.support.joining import SETTINGS, environment, stopped_afterwards

UV = Path(sys.executable).with_name("uv")


def run(*command, status=0, **options):
    options["env"] = os.environ | options.get("env", {})
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def install(package, site):
    """As a distribution of its own, in a folder that only this test puts on the path."""
    run(UV, "pip", "install", "--python", sys.executable, "--target", site, package)
    return {"PYTHONPATH": str(site)}


def test_the_team_statistic_comes_from_ten_owners_files(make_company):
    analyst, *owners = make_company("analyst", *(f"owner{number}" for number in range(10))).people
    for number, owner in enumerate(owners):
        owner.client.put("hours.csv", f"week,hours\n49,{30 + number}\n50,{40 + number}\n".encode("utf-8-sig"))
    command = (sys.executable, ROOT / "examples/team_statistic.py", "job", *(owner.id for owner in owners))
    assert run(*command, env={"KOVACS_HOME": str(analyst.home)}).stdout == "39.5 hours a week, over 10 of 10 people\n"
    assert {usage.kind for owner in owners for usage in confirmed(owner)} == {"aggregation"}


@pytest.mark.parametrize("language", ["go", "typescript"])
def test_a_client_in_another_language_requests_a_datum_and_resumes_the_feed(make_company, language):
    command = [need("go-example")] if language == "go" else [need("node"), ROOT / "examples/typescript/build/main.js"]
    alice, bob = make_company("alice", "bob", start=False).people
    address = f"127.0.0.1:{free_port()}"
    bob.run("profile", "set", f"api.listen={address}")
    for person in (alice, bob):
        person.start()
    content = "Köln\n" * 300_000
    alice.client.put("hours.csv", content.encode())
    env = {"KOVACS_ADDRESS": address, "KOVACS_TOKEN": bob.client.create_token("example", ["request", "log"])}
    done = run(*command, alice.id, "hours.csv", "From afar", env=env)
    assert (done.stdout, done.stderr) == (content, f"Usage {confirmed(bob)[0].id} is confirmed in block 1.\n")
    assert confirmed(alice)[0].tool == f"{language}-example"
    assert run(*command, alice.id, "nothing", "From afar", env=env, status=1).stderr.startswith("NotFound")


def test_a_change_that_would_break_released_clients_is_refused(tmp_path):
    protos = shutil.copytree(ROOT / "protos", tmp_path / "protos")
    breaking = (need("buf"), "breaking", protos, "--against", protos / "released.binpb")
    run(*breaking)
    file = protos / "kovacs/v1/node.proto"
    file.write_text(file.read_text().replace("string justification = 7;", ""))
    assert "justification" in run(*breaking, status=100).stdout


@pytest.mark.parametrize("kind", ["ledger", "identity", "transport", "chatter", "source", "connection", "commands"])
def test_a_new_plugin_installs_and_passes_its_conformance_suite(tmp_path, kind):
    kovacs(tmp_path, "plugins", "new", kind, "my-own", cwd=tmp_path)
    env = install(tmp_path / "kovacs-my-own", tmp_path / "site")
    assert " passed" in run(sys.executable, "-P", "-m", "pytest", "-q", cwd=tmp_path / "kovacs-my-own", env=env).stdout
    assert '"available": true' in kovacs(tmp_path, "plugins", "info", "my-own", "--json", env=env).stdout
    assert "nothing is overwritten" in kovacs(tmp_path, "plugins", "new", kind, "my-own", cwd=tmp_path, status=1).stderr


def test_a_company_rolls_out_a_third_partys_ledger(tmp_path):
    kovacs(tmp_path, "plugins", "new", "ledger", "acme", cwd=tmp_path)
    without = environment(tmp_path)
    env = without | install(tmp_path / "kovacs-acme", tmp_path / "site")
    source, signed = tmp_path / "company.toml", tmp_path / "company.profile"
    sign = ("company", "sign", source, "--keys", tmp_path / "keys", "--out", signed)
    settings = f'ledger.plugin = "acme"\nplugins.acme.book = "payroll"\n{SETTINGS}'
    source.write_text(f'plugins.acme.path = "~/.ssh/config"\n{settings}')
    assert "must not set plugins.acme.path" in kovacs(tmp_path, *sign, env=env, status=1).stderr
    source.write_text(settings)
    kovacs(tmp_path, *sign, env=env)

    alice, bob = people = [Person(f"{name}@example.org", tmp_path / name) for name in ("alice", "bob")]
    refusal = kovacs(alice.home, "join", signed, "--id", alice.id, "--yes", env=without, status=1).stderr
    assert "needs the plugin 'acme', which is not installed. Ask its author how to install it" in refusal
    with contextlib.ExitStack() as stack:
        for person in people:
            stack.enter_context(stopped_afterwards(person))
            shown = kovacs(person.home, "join", signed, "--id", person.id, "--yes", env=env).stderr
            assert "- Usages are written into the book payroll of a shared file.\n" in shown
        for one, other in (people, people[::-1]):
            (card := tmp_path / "card").write_text(other.client.card())
            one.run("trust", "add", str(card), "--yes")
        connect_sheet(alice)
        assert bob.client.request(alice.id, ALL, "On another ledger").data[ALL] == ROWS
        assert len(confirmed(bob)) == 1
    assert [line.split()[0] for line in (tmp_path / "acme.ledger").read_text().splitlines()] == ["payroll"] * 2


def test_the_tutorials_plugin_is_what_it_shows_and_serves_an_exchange(make_company, tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "examples/kovacs-sqlite", tmp_path / "plugin")
    shown = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.DOTALL)
    assert sorted(shown) == sorted(path.read_text() for path in package.glob("*/*.py"))
    env = install(package, tmp_path / "site")
    assert " passed" in run(sys.executable, "-P", "-m", "pytest", "-q", cwd=package, env=env).stdout
    alice, bob = make_company("alice", "bob", start=False).people
    with sqlite3.connect(alice.home / "time.db") as database:
        database.execute("CREATE TABLE hours AS SELECT 49 AS week, 38.5 AS hours")
    options = ("--set", "plugins.sqlite.path=time.db", "--set", 'plugins.sqlite.tables=["hours"]')
    kovacs(alice.home, "plugins", "enable", "sqlite", *options, env=env)
    monkeypatch.setenv("PYTHONPATH", env["PYTHONPATH"])
    for person in (alice, bob):
        person.start()
    assert bob.client.request(alice.id, "hours.csv", "By plugin").data == {"hours.csv": b"week,hours\r\n49,38.5\r\n"}
