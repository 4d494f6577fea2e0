"""`kovacs request --wait --table`, while an owner is away."""

import contextlib
import json
import signal
import subprocess

import pytest
from pyarrow import parquet

from kovacs_core.cli.team_table import TableFile
from kovacs_core.client import Selection, UsageFilter
from kovacs_core.system.launch import KOVACS
from tests.support.datasets import HOURS, connect_sheet
from tests.support.harness import eventually, kovacs

NOBODY = "nobody@example.org"


@pytest.fixture(scope="module")
def team(make_module_company):
    people = make_module_company("alice", "bob", "carol", settings=HOURS).people
    for owner in people[::2]:
        connect_sheet(owner)
    return people


def job(key, table, *owners):
    return ["request", *owners, "--datum", "hours", "--why", key, "--idempotency-key", key, "--table", str(table)]


@contextlib.contextmanager
def waiting(bob, arguments):
    command = [*KOVACS, *arguments, "--wait", "--json", "--home", bob.home]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def line_with(process, text):
    return next(line for line in process.stderr if text in line)


def contents(path):
    """Whose rows it has, and who it says is missing."""
    table = parquet.read_table(path)
    return sorted(set(table["owner"].to_pylist())), json.loads(table.schema.metadata[b"kovacs.missing"])


def objects(owner, why):
    (usage,) = eventually(lambda: list(owner.client.usages(UsageFilter(search=why, ledger_state="confirmed"))))
    assert owner.client.send_message(usage.id, "objection", "No").state == "delivered"


def test_the_file_fills_as_owners_return_and_no_objection_is_written_over(team, tmp_path):
    alice, bob, carol = team
    carol.stop()
    kept, contested = tmp_path / "kept.parquet", tmp_path / "contested.parquet"
    with (
        waiting(bob, job("<kept>", kept, alice.id, carol.id)) as first,
        waiting(bob, job("<contested>", contested, alice.id, carol.id)) as second,
    ):
        try:
            for process, path in ((first, kept), (second, contested)):
                assert line_with(process, "Wrote") == f"Wrote {path} with 1 of 2 owners. Missing: {carol.id}\n"
                assert contents(path) == ([alice.id], [carol.id])
            objects(alice, "<contested>")
            assert [task.places for task in bob.client.deletion_tasks()] == [(str(contested),)]
        finally:
            carol.start()
        assert (first.wait(60), contents(kept)) == (0, ([alice.id, carol.id], []))
        assert (second.wait(60), contents(contested)) == (1, ([carol.id], [alice.id]))
        result = json.loads(second.stdout.read())[0]
        assert (result["result"], result["files"]) == ("refused", [])
        assert "objected meanwhile" in result["error"]
    bob.client.finish_deletion_tasks(task.id for task in bob.client.deletion_tasks())


@pytest.mark.unix
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_an_interrupted_command_writes_what_it_has_and_leaves_no_other_file(team, tmp_path, stop, status):
    alice, bob, _ = team
    arguments = job(stop, tmp_path / "t.parquet", alice.id, NOBODY)
    with waiting(bob, arguments) as process:
        line_with(process, f"Missing: {NOBODY}")
        (tmp_path / "t.parquet").unlink()
        process.send_signal(getattr(signal, stop))
        assert process.wait(60) == status
        assert "Traceback" not in process.stderr.read()
    assert [contents(each) for each in tmp_path.iterdir()] == [([alice.id], [NOBODY])]
    assert bob.client.cancel_waiting(stop) == 1


def test_a_repeat_leaves_the_earlier_file_until_it_has_heard_of_all_who_are_in_it(team, tmp_path):
    alice, bob, carol = team
    path, owners = tmp_path / "t.parquet", [alice.id, carol.id, NOBODY]
    kovacs(bob.home, *job("<repeat>", path, *owners), status=1)
    (dataset,) = bob.client.datasets()
    table = TableFile(path, dataset, Selection("hours"), owners, is_repeat=True)
    for owner, expected in ((alice, ""), (carol, f"Wrote {path} with 2 of 3 owners. Missing: {NOBODY}")):
        delivery = bob.client.request(owner.id, "hours", "<repeat>", idempotency_key="<repeat>")
        with table.open(bob.client, owner.id, "hours", delivery.usage) as file:
            file.write(delivery.data["hours"])
        table.heard_of(owner.id)
        assert table.write_so_far(bob.client) == expected
        assert contents(path) == ([alice.id, carol.id], [NOBODY])


def test_a_repeat_takes_out_withheld_rows_also_if_no_others_are_left_and_says_so(team, tmp_path):
    alice, bob, _ = team
    path, copy = tmp_path / "t.csv", tmp_path / "copy"
    arguments = job("<alone>", path, alice.id, NOBODY)
    kovacs(bob.home, *arguments[:-1], path.name, cwd=tmp_path, status=1)
    kovacs(bob.home, "request", alice.id, *arguments[3:-2], "--out", copy.name, cwd=tmp_path)
    objects(alice, "<alone>")
    assert [sorted(task.places) for task in bob.client.deletion_tasks()] == [[str(copy), str(path)]]
    said = kovacs(bob.home, *arguments, status=1).stderr
    assert path.read_text() == "owner,day,hours,project\n"
    assert f"had rows that it has no longer, of {alice.id}" in said
    assert "The table is empty now." in said
    bob.client.finish_deletion_tasks(task.id for task in bob.client.deletion_tasks())
