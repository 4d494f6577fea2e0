"""What must come out the same on every system. `make test-windows` runs it on a Python for Windows too."""

from datetime import datetime

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.common.time_zones import with_zone
from tests.support.harness import use


def test_a_private_folder_is_made_once_and_never_over_a_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        system.make_private_folder(tmp_path / "a/b")
    for _ in range(2):
        system.make_private_folder(tmp_path / "a/b", parents=True)
        assert system.is_private(tmp_path / "a/b")
    (tmp_path / "file").touch()
    with pytest.raises(FileExistsError):
        system.make_private_folder(tmp_path / "file")


@pytest.mark.parametrize("placeholder", ["1900-01-01T00:00", "1970-01-01T00:00", "4712-12-31T00:00"])
def test_a_time_that_stands_for_never_gets_this_machines_zone(placeholder):
    moment = with_zone(datetime.fromisoformat(placeholder))
    assert moment.tzinfo
    assert moment.isoformat().startswith(placeholder)


def test_the_log_can_be_listed_since_before_1970(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    use(alice, bob, "Long ago")
    assert "Long ago" in alice.run("log", "list", "--since", "1900-01-01", "--json")
