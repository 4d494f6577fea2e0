import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
import typer
from pyarrow import parquet

from kovacs_core.cli.app import run
from kovacs_core.client import Client, KovacsError, UsageFilter
from tests.support.datasets import HOURS, connect_sheet
from tests.support.reports import order, settled

NOBODY = "nobody@example.org"
WHAT = ("--datum", "hours", "--why", "Why")
ALICE = ("alice@example.org", *WHAT)


@pytest.fixture(scope="module")
def people(make_module_company):
    purposes = {"purposes.payroll.title": "Pay", "purposes.payroll.keep_days": 30, "datasets.hours.purposes": "payroll"}
    alice, bob = make_module_company("alice", "bob", settings=HOURS | purposes).people
    connect_sheet(alice)
    return alice, bob


@pytest.fixture
def command(people, capsys):
    """Bob's, inside this process."""

    def command(*arguments):
        capsys.readouterr()
        run([*map(str, arguments), "--home", str(people[1].home)])
        return capsys.readouterr()

    yield command
    for each in people[1].client.reports():
        people[1].client.remove_report(each.name)


def test_a_report_takes_the_options_of_a_request(people, command, tmp_path):
    alice, bob = people
    (tmp_path / "team.csv").write_text(f"Name;Mail;Manager\nAlice;{alice.id};{bob.id}\n")
    add = ("report", "add", "Pay", "--owners", tmp_path / "team.csv", "--column", "Mail", "--why", "<options>")
    add += ("--datum", "hours?select=hours&from=2026-02-01&purpose=payroll", "--until", "2026-03-31")
    add += ("--every", "month", "--tool", "BI", "--kind", "query", "--on-behalf-of", "Maria@example.org")
    trial = command(*add, "--dry-run", "--json")
    assert (json.loads(trial.out), bob.client.reports()) == ([alice.id], [])
    assert "--settle-days" in trial.err

    said, path = command(*add, "--wait"), bob.home / "reports" / "pay.parquet"
    assert f"File: {path}\n" in said.out
    assert "Rows leave the file 30 days after" in said.out
    assert "--settle-days" in said.err
    assert parquet.read_table(path).to_pylist() == [
        {"owner": alice.id, "hours": 8, "period": "2026-02"},
        {"owner": alice.id, "hours": 7.5, "period": "2026-03"},
    ]
    assert json.loads(command(*add, "--json").out)["rows"] == 2
    usages = alice.client.usages(UsageFilter(search="<options>"))
    stated = [(each.tool, each.kind, each.on_behalf_of, each.purposes) for each in usages]
    assert stated == [("BI", "query", "maria@example.org", ("payroll",))] * 2


def test_a_table_and_a_report_say_the_same_about_themselves(people, command, tmp_path):
    alice, bob = people
    asked = (*ALICE, "--select", "day", "--from", "2026-03-01", "--purpose", "PAYROLL")
    report = json.loads(command("report", "add", "same", *asked, "--wait", "--json").out)
    command("request", *asked, "--table", tmp_path / "t.parquet", "--on-behalf-of", "maria@example.org")
    assert next(alice.client.usages()).on_behalf_of == "maria@example.org"
    table = bob.client.request_table([alice.id], "hours?from=2026-03-01&select=day", "Why", purpose="PAYROLL").table
    for schema in (table.schema, parquet.read_schema(tmp_path / "t.parquet"), parquet.read_schema(report["path"])):
        assert schema.metadata == {
            b"kovacs.version": b"1",
            b"kovacs.selection": b"hours?select=day&from=2026-03-01",
            b"kovacs.purpose": b"payroll",
            b"kovacs.missing": b"[]",
        }


def test_a_report_is_steered_listed_on_a_stopped_node_and_removed(people, command):
    alice, bob = people
    add = ("report", "add", "r", NOBODY, *ALICE, "--purpose", "payroll", "--format", "CSV", "--period", "2026-03")
    made = json.loads(command(*add, "--json").out)["order"]
    assert (made["first_day"], made["last_day"]) == ("2026-03-01", "2026-03-31")
    assert "Paused." in command("report", "pause", "r").out
    with pytest.raises(KovacsError, match="report resume r"):
        command(*add, "--wait")
    assert json.loads(command("report", "resume", "r", "--json").out)["state"] == "active"
    settled(bob.client, "r", waiting=1)
    command("report", "go-ahead", "r")
    assert f"Missing: {NOBODY}." in command(*add, "--wait").err
    shown = command("report", "show", "r").out
    assert [line.split()[:2] for line in shown.splitlines() if line.split()[:1] in ([alice.id], [NOBODY])] == [
        [NOBODY, "offline"]
    ]
    assert "asked again" in command("report", "retry", "r").out
    settled(bob.client, "r", waiting=1)

    bob.stop()
    try:
        (listed,) = json.loads(command("report", "list", "--json").out)
        assert (listed["name"], listed["missing"]) == ("r", [NOBODY])
        assert Path(listed["path"]).read_text() == f"owner,day,hours,project\n{alice.id},2026-03-02,7.5,'=1+1\n"
        assert "not running" in command("report", "list").err
        results = json.loads(command("report", "show", "r", "--json").out)["results"]
        assert [each["result"] for each in results] == ["delivered", "waiting"]
        with pytest.raises(KovacsError, match="--yes"):
            command("report", "remove", "r")
        command("report", "remove", "r", "--yes")
        assert not Path(listed["path"]).exists()
        assert json.loads(command("report", "list", "--json").out) == []
    finally:
        bob.start()


def test_waiting_ends_if_a_period_is_due_and_cannot_be_asked_for(people, command, monkeypatch):
    kept = people[1].client.add_report(order("r", owners=(NOBODY,), purpose="payroll"))
    stuck = replace(kept, next_day=date(2026, 1, 1), problem="The roster has no team Sales.")
    monkeypatch.setattr(Client, "report", lambda *_: stuck)
    with pytest.raises(KovacsError, match=r"cannot ask .* no team Sales"):
        command("report", "show", "r", "--wait")


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (("r", *ALICE, "--table", "t.csv"), "choose --format"),
        (("r", *ALICE, "--out", "t"), "choose --format"),
        (("r", *ALICE, "--idempotency-key", "k"), "leave it out"),
        (("r", *ALICE, "--go-ahead"), "report go-ahead"),
        (ALICE, "name comes first"),
        (("r", *WHAT), "name an owner"),
        (("r", *ALICE, "--datum", "commits"), "a report for each"),
        (("r", *ALICE, "--statistic", "overtime"), "either --datum"),
        (("r", "--everyone", "--statistic", "overtime", "--why", "Why"), "give --team"),
        (("r", *ALICE, "--period", "2026-01", "--period", "2026-03"), "each period between"),
        (("r", *ALICE, "--period", "2026-01", "--from", "2026-01-01"), "either --period"),
        (("r", *ALICE, "--select", ""), "at least one column"),
        (("r", *ALICE, "--on-behalf-of", ""), "example.org"),
        (("r", *ALICE, "--every", "day"), "'week', 'month'"),
        (("../r", *ALICE), "no name for a report"),
    ],
)
def test_a_mistake_names_its_remedy_and_makes_no_report(people, command, arguments, remedy):
    with pytest.raises((KovacsError, typer.BadParameter), match=remedy):
        command("report", "add", *arguments, "--purpose", "payroll")
    assert people[1].client.reports() == []
