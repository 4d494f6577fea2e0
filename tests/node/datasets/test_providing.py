"""A time clock sends each owner their own rows."""

import json
import shutil
from datetime import date

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Client, InvalidInputError, RefusedError
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.ports import free_port
from kovacs_core.proto.peer_pb2 import Frame, ProvidedRows
from tests.support.cheater import acting_as
from tests.support.datasets import ALL, HOURS, ROWS, connect_sheet
from tests.support.forensics import remains
from tests.support.harness import BACKUP_PASSPHRASE, error_line, eventually, kovacs

EXPORT = """Time clock, March
E-Mail;Day;Hours;Project;Reason
Alice@Example.org;02.03.2026;7,5;Shop;Therapy
bob@example.org;02.03.2026;6;Nightingale;
alice@example.org;31.03.2026;8;Shop;
clock@example.org;03.03.2026;1;Own;
"""
HEAD = "day,hours,project\n"


def rows_of(person):
    return b"".join(person.client.show("hours")).decode().removeprefix(HEAD)


def send(clock, rows, **options):
    return clock.client.send_rows("hours", f"owner,{HEAD}{rows}".encode(), **options)


def test_an_export_reaches_every_owner_also_later_and_a_period_is_replaced(make_company, tmp_path):
    alice, bob, clock = make_company("alice", "bob", "clock", settings=HOURS).people
    bob.stop()
    (export := tmp_path / "export.csv").write_text(EXPORT, encoding="utf-16")
    command = ("data", "send", "hours", export, "--owner-column", "e-mail", "--json")
    assert "--owner-column HEADING" in error_line(clock.home, *command[:5], "mail")
    assert "outside the chosen days" in error_line(clock.home, *command, "--until", "2026-03-30")
    kovacs(clock.home, *command, "--dry-run")
    assert clock.client.sent_rows() == []
    sent = json.loads(kovacs(clock.home, *command).stdout)["sent"]
    assert {each["owner"]: (each["rows"], each["state"]) for each in sent} == {
        alice.id: (2, "delivered"),
        bob.id: (1, "waiting"),
        clock.id: (1, "delivered"),
    }
    assert rows_of(alice) == "2026-03-02,7.5,Shop\n2026-03-31,8,Shop\n"
    assert b"Nightingale" not in remains(alice.home)
    assert b"Therapy" not in remains(alice.home) + remains(clock.home)

    report = send(clock, f"{alice.id},2026-03-31,9,Shop\n{alice.id},2026-04-01,5,\n{bob.id},2026-04-01,4,\n")
    assert report.absent == (clock.id,)
    assert rows_of(alice) == "2026-03-02,7.5,Shop\n2026-03-31,9,Shop\n2026-04-01,5,\n"
    clock.stop()
    bob.start()
    clock.start()
    eventually(lambda: {each.state for each in clock.client.sent_rows()} == {"delivered"})
    assert rows_of(bob) == "2026-03-02,6,Nightingale\n2026-04-01,4,\n"

    with pytest.raises(InvalidInputError, match="no row between 2016-04-02 and 2026-04-03"):
        send(clock, f"{alice.id},2016-04-02,1,\n{alice.id},2026-04-03,1,\n")
    march = {"first_day": date(2026, 3, 1), "last_day": date(2026, 3, 31)}
    assert send(clock, f"{alice.id},2026-03-05,1,\n", complete=True, **march).absent == ()
    assert (rows_of(alice), rows_of(bob)) == ("2026-03-05,1,\n2026-04-01,5,\n", "2026-04-01,4,\n")
    assert [list(person.client.usages()) for person in (alice, bob, clock)] == [[]] * 3
    assert (
        bob.client.request(alice.id, "hours?until=2026-03-31", "Why").data.popitem()[1].endswith(b"\n2026-03-05,1,\n")
    )

    connect_sheet(alice)
    (own,) = alice.client.own_datasets()
    assert (HEAD + rows_of(alice), own.provided[0].provider) == (ROWS.decode(), clock.id)
    assert "not served" in own.notes[0]
    alice.client.disconnect("hours")
    assert rows_of(alice).startswith("2026-03-05")
    alice.client.remove("hours")
    assert alice.client.own_datasets()[0].provided == ()


async def test_only_a_provider_of_the_owners_own_profile_can_send_and_only_rows_that_fit(make_company):
    company = make_company("alice", "clock", settings=HOURS, start=False)
    eve = company.hire("eve@example.org", {"datasets.hours.providers": ["eve@example.org"]})
    company.introduce()
    alice, clock, _ = company.people
    alice.start()
    eve.start()
    with pytest.raises(RefusedError, match="no provider"):
        send(alice, f"{eve.id},2026-03-02,1,\n")
    with pytest.raises(InvalidInputError, match=r"line 2 names no owner.*not an id"):
        send(eve, "Alice Adams,2026-03-02,1,\n")
    assert "knows nobody" in send(eve, "alcie@example.org,2026-03-02,1,\n", dry_run=True).sent[0].problem
    refused, unknown = send(eve, f"{alice.id},2026-03-02,1,\nnobody@example.org,2026-03-02,1,\n").sent
    assert (refused.state, unknown.state) == ("refused", "waiting")
    assert "does not name you" in refused.problem
    assert "no address" in unknown.problem
    assert "did not get the rows" in str(eve.client.status().notices)
    assert json.loads(eve.run("data", "sent", "--cancel", "hours", "--json")) == {"cancelled": 2}
    async with acting_as(clock) as node:
        for version, selection, rows in (
            (2, ALL, HEAD),
            (1, "hours?select=hours", "hours\n"),
            (1, f"{ALL}&from=2026-03-03", f"{HEAD}2026-03-02,1,\n"),
            (1, ALL, f"{HEAD}2026-03-02,=1,\n"),
        ):
            message = ProvidedRows(version=version, selection=selection, rows=rows.encode())
            with pytest.raises(KovacsError, match=r"newer format|do not fit"):
                async with node.dialer.connect(alice.id) as (link, _):
                    await link.ask(Frame(provided_rows=message))
    assert alice.client.own_datasets()[0].provided == ()


def test_a_part_that_does_not_fit_holds_up_no_clearing_and_a_requests_token_cannot_send(make_company):
    settings = HOURS | {"api.listen": (address := f"127.0.0.1:{free_port()}")}
    (clock,) = make_company("clock", settings=settings).people
    text = "x" * 32_000
    states = [send(clock, f"{clock.id},2026-03-0{day},1,{text}\n" * 31).sent[0].state for day in range(1, 10)]
    assert states == ["delivered"] * 8 + ["refused"]
    assert send(clock, f"{clock.id},2026-03-01,1,\n").sent[0].state == "delivered"
    with Client(address=address, token=clock.client.create_token("tool", ["request"])) as tool:
        assert [each.name for each in tool.datasets()] == ["hours"]
        for call in (
            lambda: tool.send_rows("hours", b""),
            lambda: list(tool.show("hours")),
            lambda: tool.connect("hours", []),
        ):
            with pytest.raises(RefusedError, match="lacks the scope"):
                call()


def test_an_export_with_a_line_that_would_be_left_out_is_refused_and_the_line_is_named(make_company, tmp_path):
    (clock,) = make_company("clock", settings=HOURS, start=False).people
    lines = ["Nr;Name;E-Mail;Day;Hours;Project", "14;Müller, Alice;Alice@Example.org ;02.03.2026;7,50;Shop"]
    lines += ["14;Müller, Alice;Alice@Example.org;03.03.2026;8,00;Shop"]
    command = ("data", "send", "hours", tmp_path / "hr.csv", "--owner-column", "E-Mail")
    for wrong in (";03.03.2026;4,00", "bob@example.org;03.03.2026;vier", "bob@example.org;;4,00"):
        command[3].write_text("\r\n".join([*lines, f"15;Aushilfe;{wrong};Shop"]), encoding="cp1252")
        said = error_line(clock.home, *command)
        assert ("Nothing was sent" in said, "line 4" in said.lower()) == (True, True), said
    with up_or_down(clock.home) as client:
        assert client.sent_rows() == []


def test_after_a_new_laptop_and_after_a_restore_both_are_told_and_the_owner_has_a_way_on(make_company, tmp_path):
    company = make_company("alice", "clock", settings=HOURS)
    alice, clock = company.people
    send(clock, f"{alice.id},2026-03-02,8,\n")
    kovacs(alice.home, "backup", "--out", tmp_path / "backup", env=BACKUP_PASSPHRASE)
    alice.stop()
    company.people.remove(alice)
    shutil.rmtree(alice.home)
    clock.run("trust", "remove", alice.id)
    laptop = company.hire(alice.id)  # It has new keys.
    company.introduce()
    laptop.start()
    eventually(lambda: "have lost rows" in str(clock.client.status().notices))
    shown = kovacs(clock.home, "data", "sent").stdout
    assert ("missing" in shown, "delivered" in shown) == (True, False)
    assert "2026-03-02 are missing" in eventually(lambda: laptop.client.own_datasets()[0].problem)

    restored = Person(alice.id, tmp_path / "restored")
    said = " ".join(kovacs(restored.home, "restore", tmp_path / "backup", env=BACKUP_PASSPHRASE).stderr.split())
    assert "A rule that you added since no longer protects you" in said
    assert "provider sent for hours are served only once it has confirmed them" in said
    assert "kovacs data accept hours" in error_line(restored.home, "data", "show", "hours")
    restored.run("data", "accept", "hours")
    assert kovacs(restored.home, "data", "show", "hours").stdout == f"{HEAD}2026-03-02,8,\n"
