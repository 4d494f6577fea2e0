"""Real nodes let no data leave on a request that a verifier would reject."""

import io
import time
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Effect, Rule
from kovacs_core.common.private_keys import load_key
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.node.create import create_joined_node
from kovacs_core.node.exchange.failures import is_final
from kovacs_core.node.peers.dialer import NotAdmittedError
from kovacs_core.onboarding.joining import open_file
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.support.claims import fingerprint
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.stops import PeerStopError
from kovacs_core.system.home import Home
from kovacs_idp import did_key, status_list
from kovacs_idp.issuer.issuer import Issuer
from tests.plugins.all_identities.checks import DAY, notices
from tests.plugins.idp.support import enrolled
from tests.support.cheater import PURPOSE, acting_as
from tests.support.clock import until
from tests.support.harness import QUICK, eventually, evidence_of, use
from tests.support.joining import KEY


class Joined:
    """Alice and Bob, who have joined a company with a real issuer."""

    def __init__(self, company):
        self.issuer, self.latest = Issuer(company.sandboxes["idp"].folder), None
        (self.first_key,) = self.issuer.pins().keys
        layer = open_file(self.sign(self.first_key))
        own = QUICK | {"plugins.local.path": "../../local/ledger.db"}
        for name in ("alice", "bob"):
            home, storage = Home(company.folder / "people" / name), enrolled(self.issuer, name).host.storage.items()
            create_joined_node(home, layer, f"{name}@example.org", own, {"idp": storage})
            company.people.append(Person(f"{name}@example.org", home.folder))
        company.start()
        self.alice, self.bob = company.people
        (card := company.folder / "alice.card").write_text(self.alice.run("card"))
        self.bob.run("peers", "add", str(card))
        self.alice.client.add_rule(Rule(Effect.ALLOW))
        self.alice.client.put("hours.csv", b"hours")

    def sign(self, key, withdraw=()):
        settings = 'extends = "local"\nidentity.plugins = ["idp"]\n'
        settings += f'plugins.idp.issuer = "{self.issuer.settings.url}"\nplugins.idp.issuer_keys = ["{key}"]\n'
        self.latest = SignedProfile.sign(KEY, settings, "", self.latest, 1, withdraw)
        return self.latest.text().encode()


@pytest.fixture
def joined(make_company):
    return Joined(make_company(settings={"identity.plugins": ["idp"]}, start=False))


def names_hold(evidence, anchor):
    report = Verifier([anchor]).verify(io.BytesIO(evidence))
    return (report.verdict, report.owner.verified, report.consumer.verified) == ("delivered", True, True)


async def test_the_evidence_holds_the_status_list_by_which_the_request_was_judged(joined):
    joined.alice.stop()
    joined.bob.stop()
    with joined.issuer.register() as register:
        key = register.signing_key()
    async with acting_as(joined.alice) as owner, acting_as(joined.bob) as consumer:
        identity = owner.plugins.identities["idp"]
        stored = identity.context(b"")
        await owner.listen()
        await until(lambda: identity.context(b"") != stored)  # The timer has fetched, and now rests.
        consumer.directory.add(owner.directory.own_card())

        def hand_out(life):
            now = time.time()
            identity.update(status_list.sign(joined.issuer.settings.url, [], 1 << 17, now, now + life, key))
            return identity.context(b"")

        async def request(life_at_handshake, life_at_request):
            hand_out(life_at_handshake)
            async with consumer.dialer.connect(joined.alice.id) as (link, session):
                listed = hand_out(life_at_request)
                exchange = ConsumerExchange(session, await consumer.pools.key(), 1 << 20)
                frame = await link.ask(exchange.request(PURPOSE, consumer.clock.now_ms() + 60_000))
                assert frame.HasField("chunk")
                return listed

        # With both clocks 100 s ahead, a list that lasts a second holds for 20 s more.
        for node in (owner, consumer):
            node.clock.move(100)
        with pytest.raises(NotAdmittedError, match="stale status"):
            await request(DAY, 1)
        listed = await request(1, DAY)
        (usage,) = owner.store.database.column("SELECT id FROM usages")
        transcript = owner.store.journal.get(usage).record.transcript
        assert transcript.consumer_context == transcript.owner_context == listed


def test_a_dropped_key_spoils_no_evidence_and_a_withdrawn_one_stops_requests_without_consent(joined):
    alice, bob = joined.alice, joined.bob
    with joined.issuer.register() as register:
        second_key = register.add_key()
    alice.client.update_company(dropped := joined.sign(second_key))
    usage, _ = use(alice, bob, "While she has not agreed")
    assert names_hold(evidence_of(alice, usage), dropped)

    alice.client.update_company(joined.sign(second_key, [fingerprint(did_key.decode_issuer_key(joined.first_key))]))
    assert "has withdrawn a key on which your credential rests" in notices(alice)
    with pytest.raises(KovacsError, match=r"unknown issuer|not trusted here"):
        bob.client.request(alice.id, "hours.csv", "After the withdrawal")
    assert [each.id for each in alice.client.usages()] == [usage.id]

    with joined.issuer.register() as register:
        register.use_key(second_key)
    with pytest.raises(KovacsError, match="not trusted here"):  # The version that she has not agreed to adds no trust.
        alice.client.call_plugin("idp", "refresh")


async def test_an_owner_whose_own_name_would_not_verify_sends_nothing(joined):
    alice, bob = joined.alice, joined.bob
    bob.stop()
    async with acting_as(bob) as consumer:  # It is not started, and so keeps the list from before.
        alice.run("idp", "revoke", alice.id, "--issuer", str(joined.issuer.folder))
        alice.run("idp", "refresh")
        async with consumer.dialer.connect(alice.id) as (link, session):
            exchange = ConsumerExchange(session, await consumer.pools.key(), 1 << 20)
            with pytest.raises(PeerStopError, match=r"own credential would not hold in evidence \(revoked\)") as stop:
                await link.ask(exchange.request(PURPOSE, consumer.clock.now_ms()))
    assert not is_final(stop.value)
    assert not list(alice.client.usages())


def test_a_long_revocation_list_goes_into_both_parties_evidence_also_after_a_correction(make_company):
    company = make_company("alice", "bob", settings={"identity.plugins": ["x509"]})
    alice, bob = company.people
    folder, now = company.sandboxes["x509"].folder, datetime.now(UTC)
    root = x509.load_pem_x509_certificate((folder / "root.pem").read_bytes())
    leavers = [x509.RevokedCertificateBuilder(1 << 150 | number, now).build() for number in range(20_000)]
    builder = x509.CertificateRevocationListBuilder(root.subject, now, now + timedelta(days=1), [], leavers)
    listed = builder.sign(load_key((folder / "root.key").read_text()), SHA256())
    (folder / "root.crl").write_bytes(listed.public_bytes(Encoding.DER))
    for person in company.people:
        person.run("x509", "refresh")
    alice.client.put("hours.csv", b"hours")
    hers, _ = use(alice, bob, "As first stated")

    def check():
        for person in company.people:
            evidence = evidence_of(person, next(person.client.usages()))
            assert len(evidence) > 2 * len(listed.public_bytes(Encoding.DER))
            assert names_hold(evidence, root.public_bytes(Encoding.PEM))

    check()
    alice.client.rectify(hers.id, "As corrected")
    bob.client.answer(*eventually(bob.client.petitions), approve=True)
    eventually(lambda: all(next(each.client.usages()).justification == "As corrected" for each in company.people))
    check()
