"""What a user installs works outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.harness import ROOT

UV = Path(sys.executable).with_name("uv")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.punctual
@pytest.mark.parametrize("how", ["wheel", "git"])
def test_an_install_with_no_extras_runs_the_demo(tmp_path, how):
    source = tmp_path / "source"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    if how == "wheel":
        run(UV, "build", "--python", sys.executable, "--out-dir", tmp_path, cwd=source)
        (package,) = tmp_path.glob("*.whl")
        shutil.rmtree(source)
    else:
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "A copy"]):
            run("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *command, cwd=source)
        package = f"git+{source.as_uri()}"
    run(UV, "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    pins = ROOT / "constraints.txt"
    run(UV, "pip", "install", "--python", "venv", "--constraint", pins, package, cwd=tmp_path)
    rows, _, team_sum = run("venv/bin/kovacs", "demo", cwd=tmp_path).partition("Carol asks for Alice's meetings")
    assert rows.count("confirmed: the entry is on the ledger") == 2
    assert "42.5 hours in meetings" in team_sum
