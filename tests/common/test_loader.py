"""A catalogue keeps what it has found, but never misses a change."""

import os
import shutil
import sys

import pytest

from kovacs_core.common import loader
from kovacs_core.common.loader import Catalogue
from tests.support.third_party import install_declaring


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The only folder of packages."""
    Catalogue()  # So that all it needs has been imported.
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # That would change the folder.
    install_declaring(tmp_path, "first_comer", "ledger", "{}")
    yield tmp_path
    for name in ("first_comer", "late_comer"):
        sys.modules.pop(name, None)


def names():
    return [plugin.name for plugin in Catalogue()]


def changed_long_ago(folder, moment=1_000_000_000):
    os.utime(folder, (moment, moment))


def test_it_searches_again_only_when_a_package_has_come_or_gone(site):
    changed_long_ago(site)
    assert Catalogue().get("first_comer") is Catalogue().get("first_comer")
    install_declaring(site, "late_comer", "ledger", "{}")
    changed_long_ago(site, 1_000_000_001)
    assert names() == ["first_comer", "late_comer"]
    shutil.rmtree(site / "first_comer-1.0.dist-info")
    assert names() == ["late_comer"]


def test_a_package_that_is_half_installed_is_found_once_it_is_whole(site, monkeypatch):
    monkeypatch.setattr(loader, "_INSTALL_SECONDS", 3600)
    entries = site / "first_comer-1.0.dist-info/entry_points.txt"
    whole = entries.read_text()
    entries.write_text("")
    assert names() == []
    entries.write_text(whole)
    assert names() == ["first_comer"]


def test_a_plugin_that_failed_to_load_gets_another_try(site):
    sound = (code := site / "first_comer.py").read_text()
    code.write_text("raise OSError('too many open files')")
    changed_long_ago(site)
    assert "too many open files" in Catalogue().get("first_comer").problem
    code.write_text(sound)
    assert Catalogue().get("first_comer").problem == ""
