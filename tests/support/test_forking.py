"""A fork stands in for a fresh process only if a test cannot tell them apart."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from kovacs_core.system.launch import KOVACS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
AFRESH = {"PYTHONHASHSEED": "random"}


@pytest.mark.parametrize("arguments", [["--version"], ["status"], ["no-such-command"], ["status", b"\xff"]])
def test_a_fork_prints_and_ends_as_a_fresh_process_does(tmp_path, arguments):
    def run(variables):
        environment = os.environ | {"KOVACS_HOME": "relative"} | variables
        done = subprocess.run([*KOVACS, *arguments], cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, done.stdout, done.stderr

    assert run({}) == run(AFRESH)


@pytest.mark.parametrize("afresh", [False, True])
def test_a_node_is_the_tests_own_child_and_a_fork_unless_python_needs_a_variable(
    make_company, monkeypatch, pytestconfig, afresh
):
    for name, value in AFRESH.items() if afresh else ():
        monkeypatch.setenv(name, value)
    (alice,) = make_company("alice").people
    node = psutil.Process(alice.client.status().pid)
    assert (node.pid, node.ppid()) == (alice.process.pid, os.getpid())
    assert ("kovacs_core" in node.cmdline()) == (afresh or pytestconfig.getoption("no_forking"))
    alice.process.kill()
    assert alice.process.wait() == -signal.SIGKILL
