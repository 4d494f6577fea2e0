"""What release 0.2 makes of a withdrawal, and of evidence that carries a profile or a copy."""

import json

from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home
from tests.release.releases import only
from tests.support.harness import GOLDEN
from tests.support.joining import KEY, SETTINGS, signed

pytestmark = only("0.2.0")
RECORDED = GOLDEN / "changed-keys"
JOIN = """
import sys
from pathlib import Path
from kovacs_core.node.create import create_joined_node
from kovacs_core.onboarding.joining import open_file
from kovacs_core.system.home import Home
create_joined_node(Home(Path("home").resolve()), open_file(Path("1.profile").read_bytes()), "alice@example.org", {}, {})
"""


def test_its_node_takes_a_version_that_withdraws_a_key_and_keeps_the_list_for_its_upgrade(release, tmp_path):
    second = SignedProfile.sign(KEY, SETTINGS, "", first := signed(), 1, [stolen := "ABCD " * 9 + "ABCD"])
    for version in (first, second):
        (tmp_path / f"{version.serial}.profile").write_text(version.text())
    release.run(release.python, "-P", "-c", JOIN, cwd=tmp_path)
    taken = release.kovacs(tmp_path / "home", "company", "update", tmp_path / "2.profile", "--json")
    assert json.loads(taken)["serial"] == 2
    assert CompanyLayer.read(Home(tmp_path / "home")).signed.withdrawn == {stolen}


def test_its_verifier_accepts_todays_case_under_the_profile_of_that_time(release, tmp_path):
    arguments = "evidence", "verify", RECORDED / "alice.case", "--trust", RECORDED / "1.profile", "--json"
    reports = [each["report"] for each in json.loads(release.kovacs(tmp_path, *arguments))]
    assert [(each["verdict"], each["consumer"]["verified"]) for each in reports] == [("delivered", True)] * 3
    assert sum(each["rectified"] for each in reports) == 1
