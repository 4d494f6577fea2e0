"""Files for systemd and Docker. They are validated here, and neither of those two is run."""

import contextlib
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from kovacs_core.system.launch import KOVACS
from tests.support.harness import ROOT, kovacs, need

DEPLOYMENTS = ROOT / "deployments"


def complaints(unit):
    done = subprocess.run([need("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    return [line for line in done.stderr.splitlines() if "kovacs" in line.lower()] or done.returncode


@pytest.mark.parametrize("file", sorted(DEPLOYMENTS.glob("systemd/*")), ids=lambda file: file.name)
def test_each_unit_is_valid(tmp_path, file):
    for program in ("kovacs", "kovacs-relay", "nginx"):
        (tmp_path / program).symlink_to(need(program))
    (tmp_path / "kovacs-chain").symlink_to(DEPLOYMENTS / "server/kovacs-chain")
    unit = tmp_path / file.name.replace("@", "@analyst")
    unit.write_text(re.sub("ExecStart=(/opt/kovacs/bin/)?", f"ExecStart={tmp_path}/", file.read_text()))
    assert not complaints(unit)
    unit.write_text(unit.read_text().replace("Restart=", "Restrat="))
    assert complaints(unit)


def test_autostart_writes_a_unit_whose_command_starts_the_node(make_company, tmp_path):
    (alice,) = make_company("alice", start=False).people
    env = {"XDG_CONFIG_HOME": str(tmp_path / "my config")}
    kovacs(alice.home, "node", "autostart", env=env)
    (link,) = tmp_path.glob("*/systemd/user/default.target.wants/*.service")
    assert not complaints(link.resolve())
    line = next(line for line in link.read_text().splitlines() if line.startswith("ExecStart="))
    with subprocess.Popen(shlex.split(line.removeprefix("ExecStart=")), stderr=subprocess.PIPE, text=True) as node:
        try:
            assert any("ready" in line for line in node.stderr)
            assert alice.client.status().pid == node.pid
        finally:
            node.terminate()
    assert node.returncode == 0
    kovacs(alice.home, "node", "autostart", "--remove", env=env)
    assert not list(tmp_path.rglob("*.service"))


@contextlib.contextmanager
def as_a_service(person):
    """systemd tells a service its own process id."""
    command = ["sh", "-c", 'SYSTEMD_EXEC_PID=$$ exec "$@"', "sh", *KOVACS, "node", "run", "--home", person.home]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
        try:
            yield service
        finally:
            service.terminate()


def test_a_service_that_is_restarted_stays_the_process_that_systemd_looks_after(make_company):
    (alice,) = make_company("alice", start=False).people
    with as_a_service(alice) as service:
        assert any("ready" in line for line in service.stderr)
        for stops in (1, 2):
            assert json.loads(kovacs(alice.home, "node", "restart", "--json").stdout)["pid"] == service.pid
            assert (alice.home / "node.log").read_text().count("The node has stopped.") == stops
            assert json.loads(alice.run("status", "--json"))["pid"] == service.pid
        kovacs(alice.home, "node", "stop")
        assert service.wait(60) == 0


def test_a_service_that_finds_the_node_running_ends_in_a_way_that_is_not_tried_again(make_company):
    (alice,) = make_company("alice").people
    with as_a_service(alice) as service:
        assert service.wait(120) == 0
        assert "running already" in service.stderr.read()
    assert alice.client.status().pid == alice.process.pid


@pytest.mark.parametrize("dockerfile", sorted(DEPLOYMENTS.glob("docker/Dockerfile*")), ids=lambda file: file.name)
def test_each_dockerfile_passes_its_linter_and_copies_what_exists(dockerfile):
    subprocess.run([Path(sys.executable).with_name("hadolint"), dockerfile], check=True)
    copies = [line.split()[1:-1] for line in dockerfile.read_text().splitlines() if line.startswith("COPY ")]
    assert all((ROOT / source).exists() for sources in copies if "--from=build" not in sources for source in sources)


def test_the_compose_files_settings_and_profile_are_sound(tmp_path):
    folder = DEPLOYMENTS / "docker"
    node = yaml.safe_load((folder / "compose.yaml").read_text())["services"]["node"]
    assert (folder / node["build"]["context"] / node["build"]["dockerfile"]).is_file()
    env = {
        name: value.replace("${ADDRESS:?the address of this host}", "node.example.org")
        for name, value in node["environment"].items()
    }
    profile = folder / node["volumes"][1].partition(":")[0]
    assert "node.example.org:7400" in kovacs(tmp_path, "profile", "show", profile, env=env).stdout


@pytest.mark.parametrize("name", ["chain", "issuer", "relay", "proxy", "council", "council-chain"])
def test_each_compose_service_runs_the_command_of_its_unit(name):
    host = "council" if "council" in name else "server"
    service = yaml.safe_load((DEPLOYMENTS / f"docker/compose.{host}.yaml").read_text())["services"][name]
    unit = (DEPLOYMENTS / f"systemd/kovacs-{name}.service").read_text()
    unit = unit.replace("${CREDENTIALS_DIRECTORY}/", "/run/relay.").replace("/kovacs-council-chain", "/kovacs-chain")
    program, *arguments = shlex.split(re.search("ExecStart=(.*)", unit)[1])
    wanted = (
        arguments if program.endswith("/kovacs") else [Path(program).name, *arguments]
    )  # That image's entry point is kovacs.
    assert service["command"][-len(wanted) :] == wanted
    assert (
        "image" in service
        or (DEPLOYMENTS / "docker" / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    )
