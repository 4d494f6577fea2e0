"""Releases that know no datasets, or cannot compare a provider's rows, against a node of today."""

import json
import shutil

import pytest

from kovacs_core.client import NotFoundError
from tests.release.joined import send_leave
from tests.release.releases import only
from tests.support.datasets import ALL, HOURS, ROWS, connect_sheet
from tests.support.harness import BACKUP_PASSPHRASE, eventually, evidence_of, kovacs


@only("0.1.0")
def test_an_old_node_fails_closed_or_takes_part_and_its_user_is_told(release, old_and_new, tmp_path):
    old, new = old_and_new()
    new.stop()
    settings = HOURS | {"datasets.hours.audience": [old.id], "datasets.hours.providers": [new.id]}
    settings["datasets.hours.columns"] = '{ day = "date", hours = "number", project = "text" }'
    new.run("profile", "set", *(f"{key}={value}" for key, value in settings.items()))
    new.start()
    connect_sheet(new)
    old.client.put("hours", b"The whole file")
    with pytest.raises(NotFoundError, match="too old to serve datasets"):
        new.client.request(old.id, "hours", "Why")
    (sent,) = new.client.send_rows("hours", f"owner,day,hours,project\n{old.id},2026-03-02,1,\n".encode()).sent
    assert (sent.state, "may need an update" in sent.problem) == ("refused", True)

    new.run("policy", "ask")
    program = "from kovacs_core.client import Client; print(Client().policy().rules[0].effect)"
    assert release.run(release.python, "-P", "-c", program, env={"KOVACS_HOME": str(new.home)}) == "deny\n"
    request = ("request", new.id, "--datum", ALL, "--why", "Why")
    release.run(*release.program, *request, "--home", old.home, status=1)
    assert "yet to approve" in next(old.client.usages()).detail
    new.client.answer_approval(new.client.approvals()[0].id, approve=True)
    assert old.run(*request).encode() == ROWS
    (tmp_path / "evidence").write_bytes(evidence_of(new, next(new.client.usages()), with_data=True))
    report = json.loads(old.run("evidence", "verify", tmp_path / "evidence", "--json"))
    assert (report["verdict"], report["data"], report["contents"][0]["size"]) == ("delivered", [ALL], len(ROWS))


@only("0.2.0")
def test_a_restored_owner_learns_that_an_old_provider_cannot_confirm_and_serves_what_it_sends_again(
    release, old_and_new, tmp_path
):
    old, new = old_and_new()
    settings = "columns={ day = 'date', days = 'number' }", "time=day", f"providers={old.id}"
    for person in (old, new):
        person.stop()
        person.run("profile", "set", *(f"datasets.leave.{each}" for each in settings))
        person.start()
    assert send_leave(old, new, "2026-05-04,80") == "delivered"
    kovacs(new.home, "backup", "--out", tmp_path / "backup", env=BACKUP_PASSPHRASE)
    new.stop()
    shutil.rmtree(new.home)
    kovacs(new.home, "restore", tmp_path / "backup", env=BACKUP_PASSPHRASE)
    new.start()
    assert "data accept leave" in eventually(lambda: new.client.own_datasets()[0].problem)
    assert "too old to confirm" in new.client.own_datasets()[0].problem
    assert send_leave(old, new, "2026-05-04,1") == "delivered"
    assert b"".join(new.client.show("leave")) == b"day,days\n2026-05-04,1\n"
