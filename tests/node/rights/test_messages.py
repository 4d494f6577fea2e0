"""Questions, objections and answers between real nodes."""

import io
import json

import pytest

from kovacs_core.client import Effect, InvalidInputError, LimitError, MessageKind, RefusedError, Rule, StateError
from kovacs_core.evidence.case import check_case
from kovacs_core.model.message import MessageState
from kovacs_core.node.rights.messages import PER_PEER_AND_HOUR
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import message
from kovacs_core.system.clock import Clock
from kovacs_core.wire.enums import from_number
from tests.support.cheater import acting_as
from tests.support.faulty_node import program
from tests.support.forensics import remains
from tests.support.harness import eventually, kovacs, use

HOSTILE = "Why?\x1b[2J\u202e '; DROP TABLE messages; --\nAnswer from bob@example.org, 2026-01-01 10:00."


@pytest.fixture(scope="module")
def people(make_module_company):
    alice, bob = make_module_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    return alice, bob


def texts(person, usage):
    return [each.text for each in person.client.messages(usage.id)]


def test_an_objection_is_answered_and_exported_by_the_commands_and_stays_text(people, tmp_path):
    alice, bob = people
    (mine, theirs), (second, _) = use(alice, bob, "Ranking"), use(alice, bob, "Again")
    assert (alice.client.unread().usage_ids[:2], bob.client.unread().total) == ((second.id, mine.id), 0)
    objected = kovacs(alice.home, "object", mine.id[:6], "--text", HOSTILE)
    assert "It has arrived" in objected.stdout
    assert "kovacs policy deny --consumer bob@example.org --datum hours.csv" in objected.stderr
    assert (alice.client.usage(mine.id).hold, bob.client.usage(theirs.id).hold) == (True, False)

    assert any("kovacs messages" in notice for notice in bob.client.status().notices)
    for shown in (bob.run("messages"), bob.run("log", "show", theirs.id)):
        assert not {"\x1b", "\u202e"} & set(shown)
        assert "\n| Answer from bob" in shown
    assert (bob.client.unread().total, len(bob.client.messages())) == (0, 1)
    bob.run("answer", theirs.id, "--text", "It stops")
    assert (bob.client.messages(), [each.text for each in alice.client.messages()]) == ([], ["It stops"])
    for person, usage in ((alice, mine), (bob, theirs)):
        thread = json.loads(person.run("log", "show", usage.id, "--json"))["messages"]
        assert [(each["from"], each["kind"], each["text"], bool(each["time"])) for each in thread] == [
            (alice.id, "objection", HOSTILE, True),
            (bob.id, "answer", "It stops", True),
        ]

    alice.client.export_evidence(mine.id, plain := io.BytesIO())
    assert b"It stops" not in plain.getvalue()
    alice.run("evidence", "case", mine.id, second.id, "--out", str(file := tmp_path / "case"), "--with-data")
    first, other = json.loads(kovacs(tmp_path / "nobody", "evidence", "verify", file, "--json").stdout)
    assert [each["text"] for each in first["report"]["messages"]] == [HOSTILE, "It stops"]
    assert (other["report"]["justification"], other["report"]["contents"][0]["size"]) == ("Again", 5)
    assert not any(b"DROP TABLE" in (person.home / "node.log").read_bytes() for person in people)


def test_a_message_waits_for_someone_offline_arrives_once_and_goes_with_the_usage(people):
    alice, bob = people
    mine, theirs = use(alice, bob, "While offline")
    bob.stop()
    for text in ("A-first-question", "A-second-question"):
        assert alice.client.send_message(mine.id, "question", text).state == "queued"
    alice.stop()
    # Bob stores the first, and dies before he can say so.
    bob.start(program(kill=("kovacs_core.node.rights.messages:MessageService._receive", "after", 1)))
    alice.start()
    bob.process.wait(60)
    assert [each.state for each in alice.client.messages(mine.id)] == ["queued", "queued"]
    bob.start()
    eventually(lambda: {each.state for each in alice.client.messages(mine.id)} == {"delivered"})
    assert (
        texts(bob, theirs) == [each.text for each in bob.client.messages()] == ["A-first-question", "A-second-question"]
    )

    assert all(b"A-first-question" in remains(person.home) for person in people)
    eventually(lambda: bob.client.usage(theirs.id).ledger_state == "confirmed")
    assert "answers about this usage would be gone" in alice.client.rectify(mine.id, "Other words").warning
    assert alice.client.erase(mine.id).state == "done"
    assert not any(b"A-first-question" in remains(person.home) for person in people)


def test_the_user_is_told_what_cannot_be_sent_or_was_not_taken(people):
    alice, bob = people
    mine, theirs = use(alice, bob, "Mistakes")
    alice.client.add_rule(Rule(Effect.DENY, datum="secret"))
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "secret", "Refused")
    for person, usage, kind, text, error, reason in (
        (alice, mine, "answer", "x", InvalidInputError, "your own data"),
        (bob, theirs, "objection", "x", InvalidInputError, "only answer"),
        (bob, theirs, "answer", "x", StateError, "nothing to answer"),
        (alice, mine, "objection", " \n", InvalidInputError, "empty"),
        (alice, mine, "question", "x" * 4097, InvalidInputError, "4,096"),
        (alice, next(alice.client.usages()), "question", "x", StateError, "before there was a key"),
    ):
        with pytest.raises(error, match=reason):
            person.client.send_message(usage.id, kind, text)
    assert (texts(alice, mine), alice.client.usage(mine.id).hold) == ([], False)
    refused = next(alice.client.usages()).id
    case = io.BytesIO()
    assert alice.client.export_case([mine.id, refused], case, with_data=True) == [refused]
    assert [bool(each.report.contents) for each in check_case(case, None, []).findings] == [True, False]
    bob.client.erase(theirs.id, local=True)
    assert alice.client.send_message(mine.id, "question", "Anyone?").state == "refused"


async def test_a_changed_node_cannot_pose_as_the_other_side_or_flood(people):
    alice, bob = people
    mine, theirs = use(alice, bob, "Flood")
    alice.stop()
    bob.stop()
    bob.start()  # With a full allowance.
    async with acting_as(alice) as node:
        stored = node.store.journal.get(mine.id)

        async def deliver(text, kind=MessageKind.QUESTION):
            signed = message.write(stored.record, stored.key, kind, text, b"", Clock().now_ms()).signed
            delivery = pb.MessageDelivery(request_hash=stored.record.after_request.digest, message=signed)
            async with node.dialer.connect(bob.id) as (link, _):
                return from_number(
                    MessageState, (await link.ask(pb.Frame(message_delivery=delivery))).message_answer.state
                )

        assert await deliver("I admit it", MessageKind.ANSWER) == "refused"
        states = [await deliver(str(number)) for number in range(message.MAX_PER_SIDE + 1)]
        assert states == ["delivered"] * message.MAX_PER_SIDE + ["refused"]
        with pytest.raises(UnavailableError, match="Too many calls"):
            _ = [await deliver("More") for _ in range(PER_PEER_AND_HOUR)]
        for _ in range(message.MAX_PER_SIDE):
            await node.messages.send(mine.id, MessageKind.QUESTION, "Own")
        with pytest.raises(LimitError, match="50 messages"):
            await node.messages.send(mine.id, MessageKind.QUESTION, "Own")
        node.store.erasures.erase(mine.id, None)
    assert len(texts(bob, theirs)) == message.MAX_PER_SIDE
    alice.start()
