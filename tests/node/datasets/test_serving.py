"""Datasets between real nodes."""

import io
import json
import zipfile
from datetime import date, datetime

import pytest
from pyarrow import parquet

from kovacs_core.client import (
    Connected,
    CorruptError,
    Effect,
    InvalidInputError,
    MissingOwnersWarning,
    NotFoundError,
    RefusedError,
    Rule,
    Selection,
    UnavailableError,
    UsageFilter,
)
from kovacs_core.node.datasets import own, state
from tests.support.cheater import acting_as
from tests.support.datasets import ALL, HOURS, ROWS, SHEET, commit, connect_sheet
from tests.support.faulty_node import program
from tests.support.forensics import remains
from tests.support.harness import BACKUP_PASSPHRASE, error_line, eventually, evidence_of, kovacs, use
from tests.support.third_party import install_wilful_connection

COMMITS = {"datasets.commits.columns": {"lines": "number"}, "datasets.commits.audience": ["*"]}


@pytest.fixture(scope="module")
def team(make_module_company):
    """Alice has rows, Carol has none, and Dana is offline. Eve's profile declares no dataset."""
    company = make_module_company(start=False)
    people = [company.hire(f"{name}@example.org", HOURS | COMMITS) for name in ("alice", "bob", "carol", "dana")]
    people.append(company.hire("eve@example.org"))
    company.introduce()
    company.start()
    people[3].stop()
    connect_sheet(people[0])
    return people


def test_a_selection_is_signed_filtered_by_its_dataset_and_kept_until_erased(team, tmp_path):
    alice, bob, *_ = team
    sheet = connect_sheet(alice, SHEET.replace("=1+1", "Project Nightingale"))
    mine, theirs = use(alice, bob, "March", Selection("Hours", ("project", "day"), date(2026, 3, 1), date(2026, 3, 31)))
    name, got = (
        "hours?select=project,day&from=2026-03-01&until=2026-03-31",
        b"project,day\nProject Nightingale,2026-03-02\n",
    )
    assert mine.data == theirs.data == (name,)
    assert mine in alice.client.usages(UsageFilter(datum="HOURS"))
    assert [count.name for count in alice.client.summary([datetime(2020, 1, 1).astimezone()]).data] == ["hours"]
    assert "hours (columns project, day) from 2026-03-01 until 2026-03-31" in alice.run("log", "show", mine.id)

    sheet.write_text(SHEET)
    assert kovacs(alice.home, "data", "show", "hours").stdout.encode() == ROWS
    assert kovacs(alice.home, "log", "copy", mine.id[:8]).stdout.encode() == got
    (tmp_path / "evidence").write_bytes(evidence_of(alice, mine, with_data=True))
    kovacs(tmp_path, "evidence", "verify", tmp_path / "evidence", "--extract", tmp_path)
    assert (tmp_path / name).read_bytes() == got

    bob.client.rectify(theirs.id, "March, corrected")
    alice.client.answer(eventually(alice.client.petitions)[0], approve=True)
    (mine,) = eventually(lambda: list(alice.client.usages(UsageFilter(search="corrected"))))
    assert alice.client.kept_copy(mine.id) == {name: got}
    eventually(lambda: b"Nightingale" in remains(alice.home))
    alice.client.erase(mine.id, local=True)
    assert b"Nightingale" not in remains(alice.home)
    assert b"Therapy" not in remains(alice.home) + remains(bob.home)


def test_a_dataset_request_reaches_no_file_and_only_its_one_spelling_is_served(team):
    alice, bob, carol, _, eve = team
    spellings = ["hours", "HOURS", "hours?select=note", "hours?select=day,day", "Hours?select=day", "hours？select=day"]
    spellings += ["hours?from=2026-01-01", "hours?from=2026-01-01&select=day", "hours?select=day&", "other?select=day"]
    for name in (*spellings, ALL, "diary"):
        (alice.home / "data").mkdir(exist_ok=True)
        (alice.home / "data" / name).write_text("A private file")
    assert bob.client.request(alice.id, "hours", "Why").data == {"hours": ROWS}
    for consumer, name in ((carol, "hours"), (eve, ALL), (bob, "diary"), (bob, ["hours", "diary"])):
        with pytest.raises(RefusedError):
            consumer.client.request(alice.id, name, "Why")
    rule = alice.client.add_rule(Rule(Effect.ALLOW, eve.id)).rule
    assert eve.client.request(alice.id, ALL, "Why").data == {ALL: ROWS}
    for name in spellings:
        with pytest.raises(NotFoundError, match="refused"):
            eve.client.request(alice.id, name, "Why")
    alice.client.remove_rule(rule.number)
    listing = alice.client.data_listing()
    assert [(datum.name, datum.source) for datum in listing.data] == [("diary", "folder"), ("hours", "table")]
    assert listing.data[1].size == len(ROWS)
    assert len(listing.problems) == len(spellings) + 1
    with pytest.raises(InvalidInputError, match="data connect"):
        alice.client.put("hours", b"")


def test_a_table_has_the_owner_first_and_nobody_is_missing_silently(team, tmp_path):
    alice, bob, carol, dana, eve = team
    ask = (
        "request",
        "--everyone",
        "--datum",
        "hours",
        "--why",
        "Report",
        "--select",
        "hours, project",
        "--from",
        "2026-03-01",
    )
    done = kovacs(bob.home, *ask, "--table", tmp_path / "t.csv", "--json", status=1)
    assert (tmp_path / "t.csv").read_text() == f"owner,hours,project\n{alice.id},7.5,'=1+1\n{alice.id},-1,Shop\n"
    results = {row["owner"]: (row["result"], row["error"]) for row in json.loads(done.stdout)}
    assert [results[each.id][0] for each in (alice, carol, dana, eve)] == ["delivered", "refused", "offline", "refused"]
    assert "connected nothing" in results[carol.id][1]
    assert "no dataset 'hours'" in results[eve.id][1]
    kovacs(bob.home, "request", alice.id, *ask[2:], "--table", tmp_path / "t.parquet")
    with pytest.warns(MissingOwnersWarning, match="2 of 3 owners"):
        result = bob.client.request_table(
            [dana.id, carol.id, alice.id], "hours?select=hours,project&from=2026-03-01", "Why"
        )
    assert result.table == parquet.read_table(tmp_path / "t.parquet")
    assert result.table.to_pydict() == {"owner": [alice.id] * 2, "hours": [7.5, -1], "project": ["=1+1", "Shop"]}
    assert [(each.owner, each.result) for each in result.missing] == [(carol.id, "refused"), (dana.id, "offline")]

    before = len(list(alice.client.usages()))
    for wrong, error in (
        (("--table", tmp_path / "t.xlsx"), ".csv or .parquet"),
        (("--table", tmp_path / "t.csv/t.csv"), "Cannot write"),
        (("--select", "note", "--table", tmp_path / "t.csv"), "no column 'note'"),
    ):
        assert error in error_line(bob.home, "request", alice.id, *ask[2:6], *wrong)
    kovacs(bob.home, "request", alice.id, *ask[2:6], "--select", "", status=2)
    assert len(list(alice.client.usages())) == before


def test_a_broken_source_stops_its_dataset_alone_and_tells_its_owner(team, tmp_path):
    _, bob, carol, *_ = team
    commit(tmp_path / "shop", {"a": b"1\n2\n"}, author=carol.id)
    kovacs(carol.home, "data", "connect", "commits", "git", "shop", cwd=tmp_path)
    sheet = connect_sheet(carol)
    with pytest.raises(InvalidInputError, match="Cannot read"):
        carol.client.connect("hours", [Connected("table", str(tmp_path / "none"))])
    assert bob.client.request(carol.id, "hours", "Why").data["hours"] == ROWS

    sheet.write_text(SHEET + "02.04.2026;Therapy;;\n")
    eventually(lambda: "cannot be read, and are left out" in str(carol.client.status().notices))
    assert "Therapy" not in str(carol.client.status().notices)
    assert "Therapy" in str(carol.client.own_datasets()[0].notes)
    assert bob.client.request(carol.id, "hours", "Why").data["hours"] == ROWS

    sheet.write_text("Day;Hours;Project\n02.04.2026;Therapy;\n")
    (problem,) = eventually(lambda: carol.client.status().problems)
    assert "hours is not served. 'Therapy' in line 2" in problem
    with pytest.raises(NotFoundError, match="cannot read their source") as refusal:
        bob.client.request(carol.id, "hours", "Why")
    assert "Therapy" not in str(refusal.value) + (carol.home / "node.log").read_text()
    assert bob.client.request(carol.id, "commits", "Why").data["commits"] == b"lines\n2\n"

    sheet.write_text(SHEET + "02.04.2026;4;;\n")
    (tmp_path / "shop").rename(tmp_path / "moved")
    eventually(lambda: [each.rows for each in carol.client.own_datasets()] == [4, None])
    assert "Git repository" in error_line(carol.home, "data", "show", "commits")
    assert str(sheet) in str(carol.client.back_up(io.BytesIO(), *BACKUP_PASSPHRASE.values()))
    kovacs(carol.home, "data", "disconnect", "commits")
    kovacs(carol.home, "data", "rm", "hours")
    assert (carol.client.status().problems, carol.client.data(), sheet.exists()) == ((), [], True)


def test_a_workbook_that_inflates_is_refused_and_changes_nothing(team, tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        member.writelines([bytes(1 << 20)] * 513)
    assert "512 MiB" in error_line(team[0].home, "data", "connect", "hours", "table", tmp_path / "big.xlsx")
    assert b"".join(team[0].client.show("hours")) == ROWS


def test_a_strangers_connection_is_held_to_the_columns_and_to_its_memory(team, tmp_path):
    home, env = team[3].home, install_wilful_connection(tmp_path)
    connect = ("data", "connect", "hours", "wilful")
    assert kovacs(home, *connect, "sound", "--dry-run", env=env).stdout == "day,hours,project\n2026-03-02,0.3,Shop\n"
    for how, error in (("wide", "4 values for 3"), ("untyped", "does not fit"), ("greedy", "2 GiB"), ("x", "KeyError")):
        assert error in error_line(home, *connect, how, env=env)


@pytest.mark.punctual
def test_it_works_while_the_node_is_down_and_at_once_after_its_start(team, tmp_path):
    _, bob, _, dana, _ = team
    (tmp_path / "t.csv").write_text("Datum,Std,Project\n03/04/2026,8,Shop\n")
    connect = ("data", "connect", "hours", "table", tmp_path / "t.csv", "--map", "Day=Datum", "--map", "hours=Std")
    assert "dates=dmy" in error_line(dana.home, *connect)
    rows = "day,hours,project\n2026-04-03,8,Shop\n"
    assert kovacs(dana.home, *connect, "--set", "dates=dmy", "--dry-run").stdout == rows
    assert "no rows for hours" in error_line(dana.home, "data", "show", "hours")
    kovacs(dana.home, *connect, "--set", "dates=dmy")
    assert "t.csv" in kovacs(dana.home, "data", "list").stdout
    first = json.loads(kovacs(dana.home, "datasets", "list", "--json").stdout)[0]
    assert (first["name"], first["title"], first["audience"]) == ("hours", "Working hours", [bob.id])
    assert first["columns"] == HOURS["datasets.hours.columns"]
    dana.start()
    try:
        assert (
            bob.client.request(dana.id, "hours", "Why", wait=True, idempotency_key="k").data["hours"].decode() == rows
        )
    finally:
        dana.stop()


async def test_no_request_reads_a_source_and_rows_from_before_a_sleep_are_not_served(make_company, monkeypatch):
    (alice,) = make_company("alice", settings=HOURS, start=False).people
    (sheet := alice.home / "t.csv").write_text(SHEET)
    async with acting_as(alice) as node:
        await node.connecting.connect("hours", [Connected("table", str(sheet))], add=False, dry_run=False)
        with monkeypatch.context() as patch:
            patch.setattr(state, "file_state", None)
            patch.setattr(own, "read_sources", None)
            assert b"".join(node.data.open([ALL], None).content()) == ROWS
        node.clock.move(state.MAX_AGE_SECONDS + 1)
        with pytest.raises(UnavailableError):
            node.datasets.rows("hours")
        await node.datasets.refresh(node.profile.datasets["hours"])
        assert node.datasets.rows("hours").count == 3


@pytest.mark.punctual
def test_an_owners_extra_column_is_caught_on_arrival_and_copies_have_their_limits(make_company):
    limits = {"rights.copy_bytes": 100, "rights.all_copies_bytes": 100, "policy.default": "allow"}
    alice, bob = make_company("alice", "bob", settings=HOURS | limits, start=False).people
    alice.start(program(wrong_rows="day,hours,project\n2026-03-02,8,Shop,Therapy\n"))
    bob.start()
    connect_sheet(alice)
    with pytest.raises(CorruptError, match="line 2 does not have 3 cells"):
        bob.client.request(alice.id, "hours", "Why")
    alice.client.put("large", bytes(101))
    alice.client.put("small", bytes(100))
    with pytest.raises(NotFoundError, match="No copy"):
        alice.client.kept_copy(use(alice, bob, "Large", "large")[0].id)
    small = use(alice, bob, "Small", "small")[0]
    eventually(lambda: "No more copies" in str(alice.client.status().notices))
    last = use(alice, bob, "Last", "small")[0]
    alice.stop()
    alice.start()
    assert alice.client.kept_copy(small.id) == {"small": bytes(100)}
    with pytest.raises(NotFoundError):
        alice.client.kept_copy(last.id)
    alice.client.erase(small.id, local=True)
    assert "No more copies" not in str(alice.client.status().notices)


def test_a_column_that_is_declared_later_leaves_only_after_the_owner_connects_again(make_company):
    (alice,) = make_company("alice", settings=HOURS, start=False).people
    (sheet := alice.home / "t.csv").write_text(SHEET)
    alice.run("data", "connect", "hours", "table", str(sheet))
    alice.run("profile", "set", "datasets.hours.columns.note=text")
    assert kovacs(alice.home, "data", "show", "hours").stdout.startswith("day,hours,project\n")
    assert "do not serve the column 'note'" in error_line(alice.home, "data", "show", "hours", "--select", "note")
    assert "do not leave: note" in kovacs(alice.home, "data", "list").stderr
    alice.run("data", "connect", "hours", "table", str(sheet))
    assert kovacs(alice.home, "data", "show", "hours", "--select", "note").stdout == 'note\n""\nTherapy\n""\n'
    assert "read twice" in error_line(alice.home, "data", "connect", "hours", "table", sheet, "--add")
    alice.run("profile", "set", "datasets.hours.columns.hours=text")
    assert kovacs(alice.home, "data", "show", "hours").stdout.startswith("day,project,note\n")
