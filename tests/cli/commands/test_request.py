import json
import subprocess
import sys

import pytest

from kovacs_core.system.launch import KOVACS
from tests.support.faulty_node import program
from tests.support.harness import eventually, kovacs


def usages(person):
    return [usage.outcome for usage in person.client.usages()]


def test_a_job_reports_each_owner_and_a_repeat_fetches_only_what_is_missing(make_company, tmp_path):
    analyst, *owners = make_company("analyst", "alice", "bob", "carol").people
    alice, bob, carol = owners
    for owner in owners:
        owner.client.put("hours.csv", owner.id.encode())
    bob.run("policy", "deny", "--consumer", analyst.id)
    carol.stop()
    sheet = tmp_path / "team.csv"
    sheet.write_text(
        f"Team\r\nName;Mail\r\nBob;{bob.id}\r\n;\r\nCarol;{carol.id.upper()}\r\nA;{alice.id}\r\n", "utf-16"
    )
    job = ("request", alice.id, "--owners", sheet, "--datum", "hours.csv", "--why", "Report", "--idempotency-key", "q4")
    job += ("--out", tmp_path / "out")
    rows = json.loads(kovacs(analyst.home, *job, "--json", status=1).stdout)
    assert [(row["owner"], row["result"]) for row in rows] == [
        (alice.id, "delivered"),
        (bob.id, "refused"),
        (carol.id, "offline"),
    ]
    bob.run("policy", "remove", "1")
    carol.start()
    assert kovacs(analyst.home, *job).stdout.count("delivered") == 3
    assert [(tmp_path / "out" / owner.id / "hours.csv").read_text() for owner in owners] == [o.id for o in owners]
    assert [usages(owner) for owner in owners] == [["completed"], ["completed", "refused"], ["completed"]]


def test_a_waiting_request_outlasts_its_client_and_a_restart(make_company, tmp_path):
    analyst, alice = make_company("analyst", "alice").people
    alice.client.put("hours.csv", b"hours")
    alice.stop()
    job = ["request", alice.id, "--datum", "hours.csv", "--why", "Patient", "--wait"]

    def begin(*more):
        command = [*KOVACS, *job, *more, "--home", analyst.home]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    with begin() as abandoned:
        (waiting,) = eventually(analyst.client.waiting)
        abandoned.kill()
        assert waiting.idempotency_key in abandoned.stderr.read()
    with begin("--idempotency-key", "unwanted") as cancelled:
        eventually(lambda: "unwanted" in kovacs(analyst.home, "waiting", "list").stdout)
        kovacs(analyst.home, "waiting", "cancel", "unwanted")
        assert "cancelled" in cancelled.stderr.read()
    analyst.process.kill()
    analyst.process.wait()
    analyst.start()
    alice.start()
    eventually(lambda: not analyst.client.waiting())
    alice.client.put("hours.csv", b"newer hours")
    assert kovacs(analyst.home, *job, "--idempotency-key", waiting.idempotency_key).stdout == "hours"
    assert usages(alice) == ["completed"]

    alice.stop()
    with begin() as patient:
        eventually(analyst.client.waiting)
        with begin() as twin:
            assert (
                f"waits already, under the key {analyst.client.waiting()[0].idempotency_key}" in twin.stderr.readline()
            )
            twin.kill()
        alice.start()
        assert patient.communicate()[0] == "newer hours"


# The system may hand Ctrl-C to any thread. This one takes it once its input ends.
CTRL_C_IN_ANOTHER_THREAD = """
import signal, sys, threading
from kovacs_core.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=lambda: (sys.stdin.read(), signal.raise_signal(signal.SIGINT)), daemon=True).start()
main()
"""


@pytest.mark.parametrize("team", [False, True])
def test_ctrl_c_ends_the_command_and_leaves_the_request_waiting(make_company, tmp_path, team):
    analyst, alice = make_company("analyst", "alice", start=False).people
    analyst.start()
    owners = [alice.id, "bob@example.org"] if team else [alice.id]
    job = ["request", *owners, "--datum", "hours.csv", "--why", "Patient", "--wait", "--out", tmp_path / "out"]
    command = [sys.executable, "-c", CTRL_C_IN_ANOTHER_THREAD, *job, "--home", analyst.home]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as waiting:
        try:
            next(line for line in waiting.stderr if line.startswith("Waiting for"))
            waiting.stdin.close()
            assert waiting.wait(30) == 130
        finally:
            waiting.kill()
        assert "Traceback" not in waiting.stderr.read()
    assert sorted(each.owner for each in analyst.client.waiting()) == owners


def test_unlocking_does_not_hold_up_other_exchanges(make_company, tmp_path):
    analyst, alice, bob = make_company("analyst", "alice", "bob", start=False).people
    analyst.start(program(unlock_waits_for=str(tmp_path / "go")))
    for owner in (alice, bob):
        owner.start(program(close_key=""))
        owner.client.put("hours.csv", b"hours")
    slow = analyst.client.stream(alice.id, "hours.csv", "Slow")
    next(event for event in slow if event.stage == "unlocking")
    quick = analyst.client.stream(bob.id, "hours.csv", "Quick")
    next(event for event in quick if event.stage == "unlocking")
    assert usages(alice) == usages(bob) == ["completed"]
    (tmp_path / "go").touch()
    assert list(slow)[-1] == list(quick)[-1] == b"hours"


def test_a_waiting_job_shows_a_mistyped_owner_and_a_refusal_at_once(make_company, tmp_path):
    alice, bob = make_company("alice", "bob").people
    command = [*KOVACS, "request", alice.id, "alicee@example.org", "--datum", "absent", "--why", "Job", "--wait"]
    with subprocess.Popen([*command, "--home", bob.home, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as job:
        said = "".join(job.stderr.readline() for _ in range(3))
        job.kill()
    assert "Did you mean alice@example.org?" in said
    assert "alice@example.org: refused." in said
    assert "has no address for alicee@example.org" in bob.run("waiting", "list")
