import json
import subprocess
import sys
from importlib.metadata import version

import pytest

from tests.support.harness import error_line, kovacs

HEADER = "from kovacs_core.plugin import *\nKOVACS_PLUGIN_API = 1\n"
STRANGERS = {
    "crashing": ("raise RuntimeError('boom')", "RuntimeError: boom"),
    "exiting": ("raise SystemExit(3)", "SystemExit"),
    "future": ("KOVACS_PLUGIN_API = 2", "KOVACS_PLUGIN_API is 2"),
    "misspelt": (HEADER + "@hookimpl\ndef kovacs_legder(): pass", "kovacs_legder"),
    "wrong": (HEADER + "@hookimpl\ndef kovacs_ledger(): return 5", "failed to load"),
    "needy": (HEADER + "@hookimpl\ndef kovacs_source(): return Registration('', 'a:b', ('absent',), 'x')", "[x]"),
}


@pytest.fixture
def strangers(tmp_path):
    info = tmp_path / "site/strangers-2.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: strangers\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text("[kovacs.plugins]\n" + "".join(f"{n} = {n}\n" for n in STRANGERS))
    for name, (code, _) in STRANGERS.items():
        (info.parent / f"{name}.py").write_text(code)
    return {"PYTHONPATH": str(info.parent)}


def listed(home, **options):
    return {row["name"]: row for row in json.loads(kovacs(home, "plugins", "list", "--json", **options).stdout)}


def test_a_broken_plugin_is_reported_and_stops_nothing(make_company, strangers):
    (alice,) = make_company("alice", start=False).people
    rows = listed(alice.home, env=strangers)
    expected = {"kind": "ledger", "version": version("kovacs"), "enabled": True, "available": True}
    assert rows["local"].items() >= expected.items()
    for name, (_, problem) in STRANGERS.items():
        assert (rows[name]["available"], rows[name]["version"]) == (False, "2.0")
        assert problem in rows[name]["problem"]
    assert "boom" in kovacs(alice.home, "plugins", "info", "crashing", env=strangers).stdout
    assert "It needs absent" in error_line(alice.home, "plugins", "enable", "needy", env=strangers)
    assert "trust" in kovacs(alice.home, "--help", env=strangers).stdout


@pytest.mark.parametrize("arguments", [["--help"], ["plugins", "list"]])
def test_listing_imports_nothing_heavy(tmp_path, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "kovacs_core", "--home", tmp_path, *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "pluggy" in imported
    assert not imported & {"grpc", "cryptography", "sqlcipher3", "google", "web3", "libp2p", "aiohttp", "httpx"}


def test_switching_keeps_comments_says_whether_to_restart_and_refuses_what_cannot_work(make_company):
    (alice,) = make_company("alice").people
    profile = alice.home / "profile.toml"
    before = profile.read_text()
    assert "Restart the node" in kovacs(alice.home, "plugins", "disable", "Randomized-Delay").stdout
    assert not listed(alice.home)["randomized-delay"]["enabled"]
    alice.stop()
    assert "No restart" in kovacs(alice.home, "plugins", "enable", "randomized-delay").stdout
    assert "the only one" in error_line(alice.home, "plugins", "disable", "grpc")
    assert "Did you mean 'folder'?" in error_line(alice.home, "plugins", "enable", "foldr")
    assert "listen is wrong" in error_line(alice.home, "plugins", "enable", "grpc", "--set", "plugins.grpc.listen=x")
    assert profile.read_text() == before
    assert "# " in before


def test_info_explains_each_option(tmp_path):
    options = json.loads(kovacs(tmp_path, "plugins", "info", "randomized-delay", "--json").stdout)["options"]
    assert "plugins.randomized-delay.max_seconds" in [option["key"] for option in options]
    assert all(option["description"] for option in options)
