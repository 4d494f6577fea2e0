import shutil
import tomllib

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.protocol.key_history import public_of
from kovacs_core.system.home import SPARE_KEYS
from tests.support.desk import Office, alarms_of, command, company_of
from tests.support.joining import SETTINGS, WIDER


@pytest.fixture
def office(tmp_path):
    """The council has joined version 1, and countersigned version 2."""
    office = Office(tmp_path)
    office.sign(SETTINGS)
    office.found_council(joined=True)
    office.sign(SETTINGS)
    office.countersign()
    return office


def test_init_prints_only_the_lines_and_the_same_ones_again(tmp_path):
    home = Office(tmp_path).node("council")
    first = command(home, "council", "init", "--record-listen", "127.0.0.1:0", "--title", 'Rat "Süd"')
    section = tomllib.loads(first.out)["council"]
    assert (section["title"], section["id"]) == ('Rat "Süd"', "council@example.org")
    listen = tomllib.loads((home / "profile.toml").read_text())["council"]["record_listen"]
    assert section["record"] == f"http://{listen}"
    assert not listen.endswith(":0")
    assert "Port 0" in first.err
    assert "Next:" in first.err
    (spare,) = home.glob(SPARE_KEYS)
    assert system.is_private(spare)
    assert public_of(read_spare(spare.read_bytes())).hex() in section["keys"]
    assert command(home, "council", "init", "--record-listen", "127.0.0.1:0").out == first.out
    moved = tomllib.loads(command(home, "council", "init", "--record-url", "https://rat.example.org/").out)["council"]
    assert moved == section | {"record": "https://rat.example.org"}
    assert list(home.glob(SPARE_KEYS)) == [spare]


def test_a_council_that_has_not_joined_countersigns_the_first_version_and_is_told_to_join(tmp_path):
    office = Office(tmp_path)
    office.found_council()
    signed = office.sign(SETTINGS, "--url", "https://example.org/p")
    assert signed.json["awaits_council"]
    assert "Release 0.2 refuses" in signed.err
    said = office.countersign()
    assert "[new] hours (number)" in said.err
    assert "kovacs join" in said.err
    council = company_of(office.node("alice", joined=True)).council
    assert council.fingerprint.replace(" ", "") in signed.json["link"]


def test_the_councils_node_agrees_to_what_it_countersigns_and_signing_twice_changes_nothing(office):
    office.sign(WIDER)
    unsigned = shutil.copy(office.file, office.folder / "unsigned")
    assert "[new] everyone" in office.countersign().err
    assert (company_of(office.council).serial, office.bundle.countersigned.serials) == (3, (2, 3))
    content = office.file.read_bytes()
    assert "already" in office.countersign().err
    office.countersign(file=unsigned)
    assert office.file.read_bytes() == unsigned.read_bytes() == content
    assert not office.sign(WIDER).json["awaits_council"]
    assert alarms_of(office.council) == []
