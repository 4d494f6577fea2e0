import json
import subprocess

import pytest

from tests.support.faulty_node import program
from tests.support.harness import confirmed, error_line, kovacs


@pytest.mark.parametrize("scheme", ["idp", "x509"])
def test_evidence_still_verifies_after_its_credentials_expired(make_company, tmp_path, scheme):
    alice, bob = make_company("alice", "bob", settings={"identity.plugins": [scheme]}).people
    alice.client.put("hours.csv", b"hours")
    bob.client.request(alice.id, "hours.csv", "Long ago")
    file, anchor, clock = (tmp_path / name for name in ("evidence", "anchor", "clock"))
    kovacs(alice.home, "evidence", "export", confirmed(alice)[0].id, "--out", file)
    anchor.write_text(kovacs(alice.home, scheme, "anchor").stdout)
    lifetime = bob.client.status().identities[0].expires - confirmed(alice)[0].time
    clock.write_text(str(2 * lifetime.total_seconds()))

    command = [*program(clock=str(clock)), "evidence", "verify", file, "--trust", anchor, "--json"]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (report["verdict"], report["owner"]["verified"], report["consumer"]["verified"]) == ("delivered", True, True)

    (stranger,) = make_company("alice", settings={"identity.plugins": [scheme]}, start=False).people
    anchor.write_text(kovacs(stranger.home, scheme, "anchor").stdout)
    assert "cannot be checked with these keys" in error_line(tmp_path, "evidence", "verify", file, "--trust", anchor)
