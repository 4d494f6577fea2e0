"""The threat model's attacks (a) to (f), each really tried."""

import contextlib
import io
import itertools
import json
import statistics
from dataclasses import replace

import pytest

from kovacs_core.client import CorruptError, RefusedError
from kovacs_core.crypto.suites import PseudonymKey
from kovacs_core.evidence.file import EvidenceFile, head
from kovacs_core.protocol import entry
from kovacs_core.protocol.card import Card
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.forensics import remains
from tests.support.harness import confirmed, kovacs
from tests.support.pair import Pair
from tests.support.people import friends


@pytest.fixture(scope="module")
def company(make_module_company):
    """Two owners, two consumers, six usages for each pair of them, and an employer whom all trust."""
    company = make_module_company("alice", "anna", "bob", "bert", "employer")
    owners, consumers = company.people[:2], company.people[2:4]
    for owner in owners:
        owner.client.put("hours.csv", b"hours")
    for _, owner, consumer in itertools.product(range(6), owners, consumers):
        consumer.client.request(owner.id, "hours.csv", "The same reason each time")
    company.holders = {usage.pseudonym: person for person in owners + consumers for usage in confirmed(person, 12)}
    company.entries = list(company.people[-1].client.ledger_entries())
    company.cards = [person.client.card().encode() for person in company.people]
    return company


def evidence_of(person, usage):
    file = io.BytesIO()
    person.client.export_evidence(usage.id, file)
    return file.getvalue()


def all_keys(person):
    with contextlib.closing(Store.open(Home(person.home))) as store:
        return [store.journal.get(usage.id).key for usage in person.client.usages()]


def opens(payload, key):
    candidate = entry.recognise(payload)
    for sealed in (candidate.key_for_owner, candidate.key_for_consumer):
        with contextlib.suppress(ValueError):
            return bool(key.suite.unseal(key.private, sealed, entry._info(candidate)))
    return False


def test_a_consumer_who_wipes_its_log_cannot_deny_a_usage(make_company, tmp_path):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    (tmp_path / "bob.card").write_text(bob.client.card())
    bob.client.erase(bob.client.request(alice.id, "hours.csv", "Snooping").usage.id, local=True)
    kovacs(alice.home, "evidence", "export", confirmed(alice)[0].id, "--out", tmp_path / "file")
    for person in (alice, bob):
        person.stop()
    verify = ("evidence", "verify", tmp_path / "file", "--trust", tmp_path / "bob.card")
    report = json.loads(kovacs(tmp_path / "no node", *verify, "--ledger", alice.home / "profile.toml", "--json").stdout)
    assert (report["verdict"], report["justification"], report["block"]) == ("delivered", "Snooping", 1)
    assert report["consumer"].items() >= {"id": bob.id, "verified": True}.items()


def test_b_an_owner_cannot_invent_a_usage(company):
    alice, judge = company.people[0], company.people[-1].client
    with pytest.raises(RefusedError, match="cannot be checked with these keys"):
        judge.verify_evidence([Pair(people=friends("alice", "bob")).offer().finish().evidence()], company.cards)
    real = EvidenceFile.read(io.BytesIO(evidence_of(alice, confirmed(alice)[0]))).evidence
    assert judge.verify_evidence([head(real)], company.cards).verdict == "delivered"
    real.transcript.request.body = real.transcript.request.body.replace(b"hours.csv", b"diary.txt")
    with pytest.raises(CorruptError, match="wrong signature on the request"):
        judge.verify_evidence([head(real)], company.cards)


def test_c_nobody_learns_who_is_behind_an_entry(company):
    """The attacker has every card, and the keys of a party to half of all usages."""
    bert = company.people[3]
    others = [each.payload for each in company.entries if company.holders[each.consumer_pseudonym] is not bert]
    keys = all_keys(bert)
    assert sum(opens(each.payload, key) for each in company.entries for key in keys) == 12
    assert not any(opens(payload, key) for payload in others for key in keys)
    for card in (Card.from_text(text.decode()) for text in company.cards):
        known = [card.body.id.encode(), *(each.content for each in card.body.credentials)]
        guesses = known + [keys[0].suite.pseudonym([guess]) for guess in known]
        assert not any(guess in payload for guess in guesses for payload in others)


@pytest.mark.parametrize("role", ["consumer", "owner"], ids=["d", "e"])
def test_de_nobody_links_two_entries_to_one_person(company, role):
    def likeness(one, other):
        return (int.from_bytes(one.payload) ^ int.from_bytes(other.payload)).bit_count()

    def pieces(each):
        return {each.payload[at : at + 12] for at in range(len(each.payload) - 11)}

    same, different = [], []
    for one, other in itertools.combinations(company.entries, 2):
        holders = {company.holders[getattr(each, f"{role}_pseudonym")] for each in (one, other)}
        (same if len(holders) == 1 else different).append(likeness(one, other))
        assert not pieces(one) & pieces(other)
    assert len({len(each.payload) for each in company.entries}) == 1
    # Random ciphertexts differ in 3,100 ± 40 bits. One shared key or pseudonym would move the mean by 128.
    assert abs(statistics.mean(same) - statistics.mean(different)) < 40


def test_f_after_erasure_an_entry_identifies_nobody_and_what_a_cheat_kept_names_the_cheat(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    bob.client.request(alice.id, "hours.csv", "Sensitive")
    (usage,), _ = confirmed(alice), confirmed(bob)
    hoarded, (key,) = EvidenceFile.read(io.BytesIO(evidence_of(alice, usage))).evidence, all_keys(alice)
    assert alice.client.erase(usage.id).state == "done"

    (published,) = alice.client.ledger_entries()
    for person in (alice, bob):
        for pseudonym in (published.owner_pseudonym, published.consumer_pseudonym):
            assert bytes.fromhex(pseudonym) not in remains(person.home)

    # The key that Alice kept opens the entry, but that names nobody, and she could have written it herself.
    candidate = entry.recognise(published.payload)
    content = entry.read(candidate, entry.unseal(candidate, key))
    assert "bob" not in repr(content)
    puppet = PseudonymKey(key.suite, key.suite.generate())
    assert opens(entry.seal(key.suite, key.public, puppet.public, replace(content, time_ms=1)).payload, key)
    # The transcript names Bob only together with her, and with her request to erase it.
    report = bob.client.verify_evidence([head(hoarded), bob.client.export_erasures()], [], dispute=True)
    assert (report.owner.id, report.verdict) == (alice.id, "delivered")
    assert "The owner signed a request to erase this usage." in report.reasons
    hoarded.transcript.owner_proof.body = hoarded.transcript.owner_proof.body.replace(b"alice", b"anony")
    for _ in range(2):
        with pytest.raises(CorruptError):
            bob.client.verify_evidence([head(hoarded)], [])
        hoarded.transcript.ClearField("owner_proof")
