"""Every released name, command, flag, JSON field and profile key still exists.

The latest release passed these tests against the one before, so its surface contains that of all earlier ones.
"""

import sys

from tests.release.releases import HERE, VERSIONS, only
from tests.support.harness import QUICK

pytestmark = only(VERSIONS[-1])


def facts(release, tmp_path, script, *arguments):
    """What the script prints under the release, and today."""
    for name, python in (("then", release.python), ("now", sys.executable)):
        (tmp_path / name).mkdir()
        yield set(release.run(python, "-P", HERE / script, *arguments, cwd=tmp_path / name).splitlines())


def test_names_commands_flags_and_profile_keys(release, tmp_path):
    then, now = facts(release, tmp_path, "surface.py")
    samples = {"kovacs request --why", "kovacs idp login", "key rights.holding_days = 30"}
    samples |= {'key plugins.table.dates = ""', "kovacs_core.plugin.connection.Reading"}
    assert samples | {"kovacs_core.client.Client.request(wait) = False", "kovacs_core.plugin.gate.Visitor"} <= then
    assert sorted(then - now) == []


def test_json_fields(release, tmp_path):
    options = [f"--set={key}={str(value).lower()}" for key, value in QUICK.items()]
    then, now = facts(release, tmp_path, "json_story.py", *options)
    assert {"log list[].justification: str", "evidence verify.owner.verified: bool", "status.pid: int"} <= then
    assert {"company show.update.serial: int", "evidence verify[].report.messages[].text: str"} <= then
    assert sorted(then - now) == []
