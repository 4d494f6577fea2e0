"""The parties of a usage keep their rights when a credential ends or is revoked. That opens nothing else."""

import contextlib
from dataclasses import replace

import pytest

from kovacs_core.model.message import MessageKind
from kovacs_core.node.peers.dialer import NotAdmittedError
from kovacs_core.plugin.errors import KovacsError, RefusedError
from kovacs_core.plugin.support.wallet import Held
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import erasure, message
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.matter import matter_of
from kovacs_core.protocol.purpose import Purpose
from kovacs_idp.credential import Credential
from tests.plugins.all_identities.checks import DAY, notices
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.dashboard import browsing
from tests.support.harness import eventually, kovacs, use


@pytest.fixture(scope="module")
def company(make_module_company):
    """Lea has left. Before that, she and Bob used each other's data, and Bob used Carol's."""
    company = make_module_company("lea", "bob", "carol", settings={"identity.plugins": ["idp"]})
    lea, bob, carol = company.people
    for person in company.people:
        person.client.put("hours.csv", b"hours")
    company.usages = {why: use(lea, bob, why) for why in ("To talk about", "To erase", "To misuse")}
    company.usages |= {"Hers": use(bob, lea, "Hers"), "Carol's": use(carol, bob, "Carol's")}
    bob.run("idp", "revoke", lea.id, "--issuer", str(company.sandboxes["idp"].folder))
    for person in company.people:
        person.run("idp", "refresh")
    return company


@contextlib.asynccontextmanager
async def changed_node(person):
    person.stop()
    async with acting_as(person) as node:
        yield node
    person.start()


def test_a_leaver_asks_and_objects_and_is_answered(company):
    lea, bob, _ = company.people
    hers, his = company.usages["To talk about"]
    words = [(lea, hers, "question"), (bob, his, "answer"), (lea, hers, "objection")]
    assert [person.client.send_message(u.id, kind, kind).state for person, u, kind in words] == ["delivered"] * 3
    for person, usage, _ in words[:2]:
        assert [each.text for each in person.client.messages(usage.id)] == ["question", "answer", "objection"]


def test_a_leaver_who_used_data_is_asked_and_answers_also_after_being_away(company):
    lea, bob, _ = company.people
    his, hers = company.usages["Hers"]
    lea.stop()
    assert bob.client.send_message(his.id, "question", "Why?").state == "queued"
    lea.start()
    eventually(lambda: lea.client.messages(hers.id))
    assert lea.client.send_message(hers.id, "answer", "Because").state == "delivered"


def test_a_leavers_erasure_ends_with_a_receipt_although_the_other_side_has_forgotten_the_usage(company):
    lea, bob, _ = company.people
    hers, his = company.usages["To erase"]
    lea.client.erase(hers.id)
    for petition in bob.client.petitions():
        bob.client.answer(petition, approve=True)
    eventually(lambda: hers.id not in [each.id for each in lea.client.usages()])
    assert his.id not in [each.id for each in bob.client.usages()]


def test_no_data_move_in_either_direction_and_nothing_is_logged(company):
    lea, bob, _ = company.people
    before = [len(list(person.client.usages())) for person in (lea, bob)]
    for consumer, owner in ((lea, bob), (bob, lea)):
        with pytest.raises(RefusedError, match="revoked"):
            consumer.client.request(owner.id, "hours.csv", "Once more")
    assert [len(list(person.client.usages())) for person in (lea, bob)] == before


def test_status_tells_a_leaver_what_remains_and_not_to_sign_in(company):
    lea = company.people[0]
    assert "You can still ask, answer, object and erase" in notices(lea)
    assert lea.client.status().identities[0].revoked
    said = lea.run("status") + kovacs(lea.home, "doctor", status=1).stdout
    assert not any(advice in said for advice in ("idp login", "idp request", "Renew", "Get a new one", "in date"))
    with browsing(lea) as page:
        assert "You can still ask, answer, object and erase" in page("/")
        assert not any(advice in page("/") + page("/node") for advice in ("Sign in", "Renew", "valid until"))


async def test_a_usage_opens_the_door_for_no_other_call_and_no_other_usage(company):
    lea, bob, carol = company.people
    async with changed_node(carol) as node:
        others = node.store.journal.get(company.usages["Carol's"][0].id)
    before = list(bob.client.usages())
    async with changed_node(lea) as node:
        own, second = (node.store.journal.get(company.usages[why][0].id) for why in ("To misuse", "To talk about"))
        door = pb.Matter(request_hash=own.record.after_request.digest)

        def question(stored):
            signed = message.write(stored.record, stored.key, MessageKind.QUESTION, "?", b"", 1).signed
            return pb.MessageDelivery(request_hash=stored.record.after_request.digest, message=signed)

        async def call(matter, frame=None):
            async with node.dialer.connect(bob.id, matter) as (link, session):
                if frame is None:  # Her own node would not even ask.
                    session.me.identities["idp"].anchors = tuple
                    exchange = ConsumerExchange(session, await node.pools.key(), 1 << 20)
                    frame = exchange.request(Purpose(("hours.csv",), "Once more"), node.clock.now_ms())
                return await link.ask(frame)

        proposal = erasure.propose(own.record, own.key, replace(own.record.purpose, justification="Other"))
        calls = ("provided_rows", "cards", "plugin_message", "approval_query", "amendment", "late_receipt", "nudge")
        calls += ("owners_periods", "providers_periods")
        frames = [None, pb.Frame(rights_request=proposal), *(pb.Frame(**{name: {}}) for name in calls)]
        frames += [pb.Frame(message_delivery=question(stored)) for stored in (second, others)]
        for frame in frames:
            with pytest.raises(NotAdmittedError, match="not trusted"):
                await call(door, frame)
        # Even with Carol's one-time key, and even if her own node takes Bob on trust.
        for matter in (matter_of(question(others)), pb.Matter(commitment=bytes(32)), None):
            with pytest.raises(NotAdmittedError, match="revoked"):
                await call(matter, pb.Frame(message_delivery=question(others)))
        assert (await call(door, pb.Frame(message_delivery=question(own)))).HasField("message_answer")
    assert [each.id for each in bob.client.usages()] == [each.id for each in before]
    assert not bob.client.messages(company.usages["Carol's"][1].id)


async def test_a_partys_name_under_another_key_opens_nothing(company):
    lea, bob, _ = company.people
    async with changed_node(lea) as node:
        stored = node.store.journal.get(company.usages["To misuse"][0].id)
        identity = node.plugins.identities["idp"]
        key = identity.wallet.key_to_enrol(fresh=True)
        forged = replace(Credential.read(identity.credential()), key=key.public_key()).sign(key)
        identity.wallet.held = Held(key, forged.encode())
        with pytest.raises(NotAdmittedError):
            async with node.dialer.connect(bob.id, pb.Matter(request_hash=stored.record.after_request.digest)):
                pass


async def test_the_rights_outlast_both_credentials_and_the_status_list(make_company):
    alice, bob = make_company("alice", "bob", settings={"identity.plugins": ["idp"]}).people
    alice.client.put("hours.csv", b"hours")
    hers, his = use(alice, bob, "Long ago")
    alice.stop()
    bob.stop()
    async with acting_as(alice) as owner, acting_as(bob) as consumer:
        for node in (owner, consumer):
            node.clock.move(400 * DAY)
            await node.start()
        with pytest.raises(KovacsError, match="expired"):
            async with consumer.dialer.connect(alice.id):
                pass
        await owner.messages.send(hers.id, MessageKind.QUESTION, "Why?")
        await until(lambda: consumer.messages.of(his.id))
        await consumer.messages.send(his.id, MessageKind.ANSWER, "Because")
        await until(lambda: len(owner.messages.of(hers.id)) == 2)


def test_a_leaver_can_withdraw_an_erasure_and_is_told_why_no_correction_comes(company):
    lea, bob, _ = company.people
    his, hers = company.usages["Hers"]
    assert lea.client.erase(hers.id).state == "pending"
    assert lea.client.withdraw_erasure(hers.id).obstacle == ""
    for person, usage in ((lea, hers), (bob, his)):
        assert person.client.rectify(usage.id, "Other").obstacle == "credential"
