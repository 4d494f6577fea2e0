"""Alice, an employee, has one version. Her company, which signs the profile and whose analyst is Bob, has the other."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from kovacs_core.client import RefusedError, UsageFilter
from tests.release.joined import FIRST, SECOND, joined, person_with, send_leave, sign
from tests.release.releases import HERE, lost, only, shown, since
from tests.support.datasets import ALL, ROWS, SHEET
from tests.support.harness import eventually, use

pytestmark = since("0.2.0")


@pytest.fixture(scope="module", params=["old employee", "old company"])
def people(request, release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("joined")
    releases = (release, None) if request.param == "old employee" else (None, release)
    alice, bob = (person_with(each, name, folder) for each, name in zip(releases, ("alice", "bob"), strict=True))
    with joined(sign(bob, FIRST), alice, bob):
        assert [each.client.status().version == release.version for each in (alice, bob)] == list(map(bool, releases))
        (sheet := folder / "sheet.csv").write_text(SHEET)
        alice.run("data", "connect", "hours", "table", str(sheet))
        yield alice, bob


def old_and_new(people):
    return people if hasattr(people[0], "release") else people[::-1]


def test_an_update_comes_from_a_colleague_and_waits_for_consent(people, release):
    alice, bob = people
    bob.run("company", "update", str(sign(bob, SECOND)))
    alice.run("peers", "--check")
    update = eventually(lambda: shown(alice, "company", "show")["update"])
    assert (update["serial"], update["id"]) == (2, shown(bob, "company", "show")["update"]["id"])
    _, new = old_and_new(people)
    by_old_client = json.loads(release.kovacs(new.home, "company", "show", "--json"))
    assert lost(by_old_client, shown(new, "company", "show")) == []
    assert [each["name"] for each in shown(alice, "datasets", "list")] == ["hours", "leave"]
    assert shown(alice, "company", "agree", "--yes")["serial"] == 2
    assert [each["name"] for each in shown(alice, "datasets", "list")] == ["hours", "leave", "shifts"]
    bob.run("peers", "--check")
    assert [shown(person, "company", "show")["warnings"] for person in people] == [[], []]


def test_a_selection_is_served_and_its_copy_kept(people, tmp_path):
    alice, bob = people
    wanted = "--datum", "hours", "--select", "day,hours", "--from", "2026-03-01", "--until", "2026-03-31"
    bob.run("request", alice.id, *wanted, "--why", "March", "--table", str(tmp_path / "team.csv"))
    assert (tmp_path / "team.csv").read_text("utf-8-sig").split() == ["owner,day,hours", f"{alice.id},2026-03-02,7.5"]
    (usage,) = alice.client.usages(UsageFilter(search="March"))
    assert usage.data == ("hours?select=day,hours&from=2026-03-01&until=2026-03-31",)
    assert alice.client.kept_copy(usage.id) == {usage.data[0]: b"day,hours\n2026-03-02,7.5\n"}
    with pytest.raises(RefusedError):
        alice.client.request(bob.id, "hours", "She is not in the audience")


def test_a_providers_rows_arrive_and_replace_their_period(people):
    alice, bob = people
    assert send_leave(bob, alice, "2026-05-04,1", "2026-06-01,8") == "delivered"
    assert send_leave(bob, alice, "2026-06-01,0.5") == "delivered"
    assert bob.client.request(alice.id, "leave", "Leave").data == {"leave": b"day,days\n2026-05-04,1\n2026-06-01,0.5\n"}


def test_the_newer_side_is_told_that_the_rows_cannot_be_compared(people):
    alice, bob = people
    assert send_leave(bob, alice, "2026-06-01,0.5") == "delivered"
    if old_and_new(people)[1] is bob:
        assert "too old to say" in bob.client.sent_rows()[-1].problem
    else:
        assert "too old to check" in alice.client.own_datasets()[1].notes[0]


def test_messages_go_both_ways_and_both_verify_the_case_of_either(people, tmp_path):
    alice, bob = people
    usages = use(alice, bob, "Contested", ALL), use(alice, bob, "Accepted", ALL)
    mine, theirs = usages[0]
    thread = [(alice, mine, "question", "Wofür?"), (bob, theirs, "answer", "Planung"), (alice, mine, "object", "Nein")]
    for person, usage, command, text in thread:
        assert shown(person, command, usage.id, "--text", text)["state"] == "delivered"
    for person, usage in ((alice, mine), (bob, theirs)):
        assert [each["text"] for each in shown(person, "log", "show", usage.id)["messages"]] == [t[3] for t in thread]

    trust = [word for person in people for word in ("--trust", person.home.with_suffix(".card"))]
    for author, own, options in zip(people, zip(*usages, strict=True), (["--with-data"], []), strict=True):
        author.run("evidence", "case", *(each.id for each in own), "--out", str(file := tmp_path / author.id), *options)
        then, now = (shown(person, "evidence", "verify", file, *trust) for person in old_and_new(people))
        reports = [finding["report"] for finding in then]
        assert [(r["verdict"], r["owner"]["verified"], len(r["messages"]), len(r["contents"])) for r in reports] == [
            ("delivered", True, 3, len(options)),
            ("delivered", True, 0, len(options)),
        ]
        assert lost(then, now) == []


@only("0.2.0")
def test_a_request_waits_for_approval_is_nudged_and_is_served_once(people, release, tmp_path):
    alice, bob = people
    old, _ = old_and_new(people)
    (nudges := tmp_path / "nudges").touch()
    old.run("node", "stop")
    old.start((release.python, "-P", str(HERE / "noting_nudges.py"), str(nudges)))
    alice.run("policy", "ask", "--tool", "planner")

    def request(why):
        return bob.client.request(alice.id, ALL, why, tool="planner", idempotency_key=why, wait=True)

    def answer(why, command):
        waiting = pool.submit(request, why)
        eventually(bob.client.waiting)
        (approval,) = eventually(lambda: shown(alice, "approvals", "list"))
        assert (approval["consumer"], approval["justification"]) == (bob.id, why)
        alice.run("approvals", command, approval["id"])
        return waiting.result(60)

    pool = ThreadPoolExecutor(1)
    delivery = answer("Wanted", "approve")
    assert (delivery.data, request("Wanted").usage.id) == ({ALL: ROWS}, delivery.usage.id)
    assert eventually(nudges.read_text).split()[0] == ("sent" if old is alice else "received")
    with pytest.raises(RefusedError, match="declined"):
        answer("Unwanted", "decline")
    for person in people:
        served = person.client.usages(UsageFilter(tool="planner", outcome="completed"))
        assert [usage.justification for usage in served] == ["Wanted"]
    assert (bob.client.waiting(), alice.client.approvals()) == ([], [])
