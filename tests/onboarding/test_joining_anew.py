"""`kovacs join` in a folder that has a node."""

import pytest

from kovacs_core.plugin.ports import free_port
from kovacs_core.profile.load import load_profile
from kovacs_core.system.home import Home
from tests.support.desk import Office
from tests.support.harness import eventually, kovacs, use
from tests.support.joining import SETTINGS, environment


def desktop(folder):
    return {name: value for name, value in environment(folder).items() if not name.startswith("KOVACS_")}


@pytest.mark.parametrize("chain", ["the same", "another"])
def test_the_councils_node_is_made_with_init_countersigns_and_then_joins(make_company, tmp_path, chain):
    company = make_company("alice", "bob", "council", settings={"council.checkpoint_seconds": 0.2})
    alice, bob, council = company.people
    office, listen = Office(tmp_path), f"127.0.0.1:{free_port()}"
    office.council, office.lines = council.home, council.run("council", "init", "--record-listen", listen)
    alice.client.put("hours.csv", b"hours")
    use(alice, bob, "Before")
    before = eventually(lambda: (found := council.client.record_status()).entries == 1 and found.origin and found)
    fingerprint = council.client.council_desk().fingerprint
    office.sign(SETTINGS)
    assert "`kovacs join FILE`" in office.countersign().err

    moved = [] if chain == "the same" else ["--set", f"plugins.local.path={tmp_path / 'other.db'}"]
    done = kovacs(council.home, "join", office.file, "--yes", *moved, env=desktop(tmp_path))
    assert "You have joined Example as council@example.org" in done.stdout
    assert council.client.status().pid == council.process.pid
    assert council.client.company().council.fingerprint == council.client.council_desk().fingerprint == fingerprint
    assert load_profile(Home(council.home)).council.record_listen == listen
    last = council.client.record_status().signed
    after = eventually(lambda: (found := council.client.record_status()).signed > last and found)
    assert (after.origin == before.origin, after.entries) == ((True, 1) if chain == "the same" else (False, 0))
    eventually(lambda: council.client.record_status().alarms == ())
