import os
import signal
import subprocess

import psutil
import pytest

from kovacs_core.system.launch import KOVACS
from tests.support.harness import eventually


@pytest.mark.punctual
@pytest.mark.parametrize("interrupt", [False, pytest.param(True, marks=pytest.mark.unix)])
def test_the_demo_leaves_nothing_running(tmp_path, interrupt):
    (tmp_path / "tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp"), "HOME": str(tmp_path / "user")}
    command = [*KOVACS, "demo"]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
    ) as demo:
        next(line for line in demo.stderr if "not decentralised" in line)
        nodes = psutil.Process(demo.pid).children(recursive=True)
        if interrupt:
            demo.send_signal(signal.SIGTERM)
        output, errors = demo.communicate()
    assert demo.returncode == int(interrupt), errors
    assert interrupt or output.count("by the works council, 20") >= 2
    assert interrupt or output.count("carol@example.org (Carol)") == 3
    assert interrupt or ("42.5 hours in meetings" in output and "Carol cannot see your figure" in output)
    got = output.partition("What Carol got")[2]
    assert interrupt or ("2026-12-02,4.5\n" in got and "21:40:00+01:00,40\n" in got and "Arzt" not in got)
    assert interrupt or "[new] note" in output
    assert len(nodes) >= 4
    eventually(lambda: not any(node.is_running() and node.status() != psutil.STATUS_ZOMBIE for node in nodes))
    assert list(tmp_path.rglob("*")) == [tmp_path / "tmp"]
