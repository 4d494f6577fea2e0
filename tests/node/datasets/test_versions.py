"""Owners, a provider and an analyst whose profiles declare different columns."""

import json

import pytest

from kovacs_core.client import Connected, Effect, MissingOwnersWarning, NotFoundError, Rule
from tests.support.datasets import HOURS, ROWS, SHEET
from tests.support.harness import kovacs

WIDER = HOURS | {"datasets.hours.columns": HOURS["datasets.hours.columns"] | {"note": "text"}}


@pytest.fixture(scope="module")
def people(make_module_company):
    """Alice has the older profile. Carol has the new column, and connected her sheet before it came."""
    company = make_module_company("bob", "clock", "dana", settings=WIDER, start=False)
    for name in ("alice", "carol"):
        company.hire(f"{name}@example.org", {"datasets.hours.columns": HOURS["datasets.hours.columns"]})
    company.introduce()
    bob, clock, dana, alice, carol = company.people
    (sheet := carol.home / "t.csv").write_text(SHEET)
    carol.run("data", "connect", "hours", "table", str(sheet))
    carol.run("profile", "set", "datasets.hours.columns.note=text")
    for person in company.people:
        person.start()
    return alice, bob, carol, clock, dana


def test_one_export_reaches_both_versions_and_one_request_gets_what_each_serves(people, tmp_path):
    alice, bob, carol, clock, dana = people
    export = "".join(f"{each.id},2026-03-02,8,Shop,Dentist\n" for each in (alice, dana))
    report = clock.client.send_rows("hours", f"owner,day,hours,project,note\n{export}".encode())
    assert [each.state for each in report.sent] == ["delivered", "delivered"]

    owners, table = [alice.id, carol.id, dana.id], tmp_path / "team.csv"
    asked = ["request", *owners, "--datum", "hours", "--from", "2026-03-01", "--until", "2026-03-31", "--why", "Plans"]
    done = kovacs(bob.home, *asked, "--table", table, "--json", "--idempotency-key", "march")
    assert table.read_text().splitlines() == [
        "owner,day,hours,project,note",
        "alice@example.org,2026-03-02,8,Shop,",
        "carol@example.org,2026-03-02,7.5,'=1+1,",
        "dana@example.org,2026-03-02,8,Shop,Dentist",
    ]
    assert [each["missing_columns"] for each in json.loads(done.stdout)] == [["note"], ["note"], []]
    assert "The column note is missing for 2 of 3 owners" in done.stderr

    with pytest.warns(MissingOwnersWarning, match="note"):
        result = bob.client.request_table(
            owners, "hours?from=2026-03-01&until=2026-03-31", "Plans", idempotency_key="march"
        )
    assert result.table["note"].to_pylist() == [None, None, "Dentist"]
    assert result.missing_columns == {alice.id: ("note",), carol.id: ("note",)}
    assert [usage.outcome for usage in alice.client.usages()] == ["completed", "refused"]


def test_a_column_that_was_named_is_never_left_out(people):
    _, bob, carol, *_ = people
    with pytest.raises(NotFoundError, match=r"serves only hours\?select=day,hours,project"):
        bob.client.request(carol.id, "hours?select=day,note", "Notes")


def test_a_wait_for_approval_is_for_the_columns_that_the_owner_serves(people):
    _, bob, carol, *_ = people
    carol.client.add_rule(Rule(Effect.DENY, tool="auditor", ask=True))
    how = {"tool": "auditor", "idempotency_key": "audit", "wait": True}
    assert any(
        getattr(event, "stage", "") == "waiting" for event in bob.client.stream(carol.id, "hours", "Audit", **how)
    )
    (approval,) = carol.client.approvals()
    carol.run("approvals", "approve", approval.id)
    assert bob.client.request(carol.id, "hours", "Audit", **how).data == {"hours": ROWS}
    assert approval.data == ("hours?select=day,hours,project",)
    assert bob.client.waiting() == bob.client.waiting(ended=True) == []


def test_a_dropped_column_stops_nothing_and_adding_a_source_renews_no_consent(make_company):
    (alice,) = make_company("alice", settings=HOURS, start=False).people
    (sheet := alice.home / "t.csv").write_text("day,hours,Aufgabe\n2026-12-01,8,Shop\n")
    (more := alice.home / "u.csv").write_text("day,hours,project\n2026-12-02,1,Lawyer\n")
    alice.run("data", "connect", "hours", "table", str(sheet), "--map", "project=Aufgabe")
    alice.run("profile", "set", 'datasets.hours.columns={ day = "date", hours = "number" }')
    alice.start()
    assert b"".join(alice.client.show("hours")) == b"day,hours\n2026-12-01,8\n"
    alice.stop()
    alice.run("profile", "set", "datasets.hours.columns.project=text")
    alice.start()
    alice.client.connect("hours", [Connected("table", str(more))], add=True)
    assert b"".join(alice.client.show("hours")) == b"day,hours\n2026-12-01,8\n2026-12-02,1\n"
    assert alice.client.own_datasets()[0].held_back == ("project",)
    alice.client.connect("hours", [], add=True)
    assert b"".join(alice.client.show("hours")).endswith(b"8,Shop\n2026-12-02,1,Lawyer\n")
