import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import tomlkit
from matplotlib import image

from kovacs_core.client import Connected, RefusedError
from kovacs_core.profile.document import Document, find_profile
from kovacs_core.profile.layers import merged
from tests.support.datasets import calendar, commit, event
from tests.support.harness import ROOT, eventually
from tests.support.roster import give_roster
from tests.support.sums import follows_record
from tests.support.witnessed import witnessed_company

WEEKS = {2: (1, 3), 9: (3, 2), 16: (5, 1)}
"""For each Monday in March, everyone's hours of meetings and number of commits."""


def example_agreement(folder):
    """The example profile without its servers, and without the day on which it ends."""
    files = find_profile("company", folder), ROOT / "deployments/examples/company.toml"
    values = merged(*(Document.read(each).values() for each in files))
    return tomlkit.dumps({section: values[section] for section in ("datasets", "purposes", "statistics")})


def test_it_answers_from_five_owners_sums_names_the_sixth_and_draws(make_company, tmp_path):
    names = [*"abcde", "away"]
    found = witnessed_company(make_company, *names, "analytics", signed=example_agreement(tmp_path), start=False)
    *owners, away, analyst = found.people
    give_roster([found.council, analyst], dict.fromkeys(names, ("Shop", "")))
    meetings = [
        event(day, f"DTSTART:202603{day:02}T090000Z", f"DURATION:PT{hours}H") for day, (hours, _) in WEEKS.items()
    ]
    (tmp_path / "c.ics").write_text(calendar(*meetings))
    for owner in owners:
        for day, (_, commits) in WEEKS.items():
            for hour in range(commits):
                commit(tmp_path / "shop", {}, author=owner.id, time=f"2026-03-{day + 1:02}T1{hour}:00:00Z")

    def set_up(person):
        person.start()
        if person in owners:
            person.client.connect("meetings", [Connected("calendar", str(tmp_path / "c.ics"))])
            person.client.connect("commits", [Connected("git", str(tmp_path / "shop"))])
            eventually(lambda: follows_record(person))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(set_up, [found.council, *owners, analyst]))
    example, plot = ROOT / "examples/meetings_and_commits.py", tmp_path / "plot.png"
    command = [sys.executable, example, "shop", "2026-W10", "2026-W13", plot]
    done = subprocess.run(command, env=os.environ | {"KOVACS_HOME": str(analyst.home)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *weeks, last = done.stdout.splitlines()[1:]
    assert [line.split() for line in weeks] == [
        ["2026-W10", "1.0", "3.0"],
        ["2026-W11", "3.0", "2.0"],
        ["2026-W12", "5.0", "1.0"],
    ]
    assert last == "Correlation: -1.00, over 3 of 4 weeks"
    assert f"2026-W10: {away.id} is missing from meetings" in done.stderr
    assert "2026-W13: Fewer than 5 people" in done.stderr
    assert image.imread(plot).std() > 0
    assert all("statistic=" in usage.data[0] for owner in owners for usage in owner.client.usages())
    with pytest.raises(RefusedError):
        analyst.client.request(owners[0].id, "meetings", "Why", purpose="planning")
