"""The files for a Mac can be checked anywhere. That launchd and the Finder take them was not run."""

import plistlib
import shlex

import pytest

from kovacs_core.onboarding.desktop import macos

COMMAND = ["/Users/o'neil/my python", "--home", "$HOME <&>"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)


def test_the_agent_starts_the_command_at_login_and_after_a_crash():
    file = macos.write_autostart("kovacs-1", COMMAND)
    agent = plistlib.loads(file.read_bytes())
    assert macos.autostart_files("kovacs-1") == [file]
    assert (agent["ProgramArguments"], agent["RunAtLoad"], agent["KeepAlive"]) == (
        COMMAND,
        True,
        {"SuccessfulExit": False},
    )


def test_the_launcher_keeps_each_word_whole():
    assert shlex.split(macos.write_launcher("kovacs-1", COMMAND, in_terminal=False).read_text(), comments=True) == [
        "exec",
        *COMMAND,
    ]
