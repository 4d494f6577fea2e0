"""The published vectors, recomputed from docs/protocol.md with nothing of Kovacs but its protos.

They are also verified by Kovacs.
"""

import base64
import hashlib
import hmac
import io
import json
import zlib
from fractions import Fraction
from pathlib import Path

import bcrypt
import pytest
from cryptography.hazmat.primitives import hashes, hpke, serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, mlkem, padding, x25519
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.statistic import Period
from kovacs_core.proto import entry_pb2, evidence_pb2, peer_pb2, release_pb2, roster_pb2
from kovacs_core.protocol import contribution, release_signature
from kovacs_core.protocol.roster import SignedRoster

VECTORS = json.loads((Path(__file__).parents[1] / "protos/test-vectors.json").read_text())
SUITES, SUM, ROSTER = VECTORS["suites"], VECTORS["sum"], VECTORS["roster"]
unhex = bytes.fromhex
each_suite = pytest.mark.parametrize("suite", SUITES)


def label(name, content=b""):
    return b"kovacs/v1/" + name.encode() + b"\0" + content


def lengths(*parts):
    return b"".join(len(part).to_bytes(4) + part for part in parts)


def derive(key, name):
    return HKDF(hashes.SHA256(), 32, None, label(name)).derive(key)


def sha256(content):
    return hashlib.sha256(content).digest()


def unseal(suite, private, sealed, info):
    if suite == "rsa4096":
        key = serialization.load_der_private_key(private, None, unsafe_skip_rsa_key_validation=True)
        return key.decrypt(sealed, padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), info))
    key, kem = x25519.X25519PrivateKey.from_private_bytes(private[-32:]), hpke.KEM.X25519
    if suite == "xwing":
        lattice = mlkem.MLKEM768PrivateKey.from_seed_bytes(private[32:96])
        key, kem = hpke.MLKEM768X25519PrivateKey(lattice, key), hpke.KEM.MLKEM768_X25519
    return hpke.Suite(kem, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM).decrypt(sealed, key, info)


@each_suite
def test_pseudonyms(suite):
    for party in (SUITES[suite]["owner"], SUITES[suite]["consumer"]):
        keys = list(map(unhex, party["public_keys"]))
        hashed = keys[0] if suite == "rsa4096" else lengths(suite.encode(), *keys)
        assert hashlib.blake2s(hashed).hexdigest() == party["pseudonym"]


@each_suite
def test_the_entry(suite):
    vector, key = SUITES[suite], unhex(SUITES[suite]["content_key"])
    header, entry = unhex(vector["entry"])[:5], entry_pb2.Entry.FromString(unhex(vector["entry"])[5:])
    pseudonyms = [unhex(vector[role]["pseudonym"]) for role in ("owner", "consumer")]
    info = label("entry", lengths(header, entry.suite.to_bytes(4), *pseudonyms, derive(key, "entry-commitment")))
    for role, sealed in (("owner", entry.key_for_owner), ("consumer", entry.key_for_consumer)):
        assert unseal(suite, unhex(vector[role]["private_key"]), sealed, info) == key
    associated, content = info + lengths(entry.key_for_owner, entry.key_for_consumer), unhex(vector["entry_content"])
    padded = AESGCM(derive(key, "entry-key")).decrypt(bytes(12), entry.content, associated)
    assert (header, padded) == (b"KVCS\1", (len(content).to_bytes(2) + content).ljust(512, b"\0"))


@each_suite
def test_the_exchange_in_the_evidence(suite):
    vector, file = SUITES[suite], unhex(SUITES[suite]["evidence"])
    end = 20 + int.from_bytes(file[16:20])
    transcript, chunk = evidence_pb2.Evidence.FromString(file[20:end]).transcript, file[end:]

    def step(before, name, signed, key):
        message = label(name, before + signed.body)
        ed25519.Ed25519PublicKey.from_public_bytes(key).verify(signed.signature, message)
        return sha256(lengths(message, signed.signature))

    proofs = (peer_pb2.Proof.FromString(each.body) for each in (transcript.owner_proof, transcript.consumer_proof))
    owner, consumer = (unhex(json.loads(proof.credential.content)["key"]) for proof in proofs)
    request, offer = (
        peer_pb2.Request.FromString(transcript.request.body),
        peer_pb2.Offer.FromString(transcript.offer.body),
    )
    running = step(sha256(label("hello", transcript.hello)), "owner-proof", transcript.owner_proof, owner)
    running = step(running, "consumer-proof", transcript.consumer_proof, consumer)
    running = step(running, "request", transcript.request, consumer)
    assert entry_pb2.EntryContent.FromString(unhex(vector["entry_content"])).request_hash == running
    running = step(running, "offer", transcript.offer, owner)
    base = step(running, "offer-receipt", transcript.offer_receipt, request.keys.round_key)
    assert peer_pb2.Round.FromString(transcript.rounds[0].body).previous == base
    running = step(base, "round", transcript.rounds[-1], offer.keys.round_key)
    running = step(running, "receipt", transcript.receipt, request.keys.round_key)
    step(running, "close", transcript.close, offer.keys.round_key)

    seed = peer_pb2.Round.FromString(transcript.rounds[-1].body).value
    key = bcrypt.hashpw(seed.hex().encode(), b"$2b$%02d$" % offer.cost + offer.salt)
    assert (seed.hex(), key.decode()) == (vector["seed"], vector["lock_key"])
    assert (derive(key, "parcel-commitment"), sha256(chunk)) == (offer.key_commitment, offer.ciphertext_hash)
    plaintext, datum = AESGCM(derive(key, "parcel-key")).decrypt(bytes(11) + b"\1", chunk, None), unhex(vector["datum"])
    assert plaintext[32:] == (len(datum).to_bytes(8) + datum).ljust(4096 - 32, b"\0")
    assert hmac.digest(derive(key, "parcel-label"), sha256(plaintext), "sha256") == offer.label


@each_suite
def test_kovacs_verifies_the_evidence(suite):
    vector = SUITES[suite]
    verifier = Verifier([vector[role]["card"].encode() for role in ("owner", "consumer")])
    report = verifier.verify(io.BytesIO(unhex(vector["evidence"])))
    assert (report.verdict, report.contents[0].sha256) == ("delivered", sha256(unhex(vector["datum"])).hex())


def private_key(seed):
    return ed25519.Ed25519PrivateKey.from_private_bytes(unhex(seed))


def signature(seed, message):
    """The key and its signature, as a `KeySignature` has them. Ed25519 always gives the same one."""
    return private_key(seed).public_key().public_bytes_raw(), private_key(seed).sign(message)


def millionths(number):
    return round(Fraction(number) * 10**6)


def test_the_definition_and_the_name():
    statistic = SUM["statistic"]
    texts = (statistic[key].encode() for key in ("dataset", "value", "time", "per"))
    numbers = (each.to_bytes(8, signed=True) for each in (*map(millionths, statistic["range"]), statistic["min_group"]))
    definition = sha256(label("statistic", lengths(*texts, *numbers)))
    assert definition.hex() == SUM["definition"]
    assert SUM["name"] == (
        f"{statistic['dataset']}?statistic={statistic['name']}&period={SUM['period']}"
        f"&definition={definition[:16].hex()}&purpose={SUM['purpose']}"
    )


def test_figures_and_contributions():
    low, high = map(Fraction, SUM["statistic"]["range"])
    sealing = unhex(SUM["sealing_private_key"])
    council = x25519.X25519PrivateKey.from_private_bytes(sealing).public_key().public_bytes_raw()
    for member in SUM["members"]:
        figure = millionths(min(max(sum(map(Fraction, member["cells"])), low), high)) if member["cells"] else 0
        assert Fraction(figure, 10**6) == Fraction(member["figure"])
        raw, mask, flag = unhex(member["contribution"]), unhex(member["mask"]), bytes([bool(member["cells"])])
        assert (len(raw), raw[:9]) == (162, b"\1" + ((figure + int.from_bytes(mask)) % 2**64).to_bytes(8))
        binding = lengths(council, member["id"].encode(), SUM["period"].encode(), unhex(SUM["definition"]))
        key, signed = signature(member["private_key"], label("contribution", binding + mask + flag))
        assert unseal("x25519", sealing, raw[9:], label("seal", binding)) == mask + flag + key + signed


def test_the_query_the_answer_and_the_total():
    query = release_pb2.SumQuery.FromString(unhex(SUM["query"]))
    answer, members = release_pb2.SumAnswer.FromString(unhex(SUM["answer"])), SUM["members"]
    pairs = sorted((each["id"].encode(), unhex(each["contribution"])[9:]) for each in members)
    assert sorted((each.owner.encode(), each.seal) for each in query.seals) == pairs
    head, seals = (unhex(SUM["definition"]), SUM["period"].encode()), [part for pair in pairs for part in pair]
    asked = label("sum-query", lengths(*head, unhex(SUM["h2"]), *seals))
    assert query.signature == signature(members[0]["private_key"], asked)[1]

    masks, counted = sum(int(each["mask"], 16) for each in members) % 2**64, sum(bool(it["cells"]) for it in members)
    assert (answer.masks, answer.counted) == (masks, counted)
    released = label("release", lengths(*head, masks.to_bytes(8), counted.to_bytes(4), *seals))
    assert (answer.signature.key, answer.signature.signature) == signature(SUM["council_private_key"], released)

    masked = sum(int.from_bytes(unhex(each["contribution"])[1:9]) for each in members)
    total = Fraction(int.from_bytes(((masked - masks) % 2**64).to_bytes(8), signed=True), 10**6)
    assert total == Fraction(SUM["total"]) == sum(Fraction(each["figure"]) for each in members) < 0


def test_the_roster():
    block = ROSTER["file"].partition("-----BEGIN KOVACS ROSTER-----")[2].partition("-----END KOVACS ROSTER-----")[0]
    roster = roster_pb2.SignedRoster.FromString(base64.b64decode(block))
    head = roster_pb2.RosterHead.FromString(roster.head)
    body, counter = roster_pb2.RosterBody.FromString(head.body), head.countersignature
    assert zlib.decompress(roster.table).decode() == "".join("\t".join(it) + "\n" for it in sorted(ROSTER["positions"]))
    assert (body.serial, body.table_hash, body.table_size) == (
        ROSTER["serial"],
        sha256(roster.table),
        len(roster.table),
    )
    signed = label("company-roster", lengths(head.signature.key, head.body))
    assert (head.signature.key, head.signature.signature) == signature(ROSTER["company_private_key"], signed)
    assert sha256(signed).hex() == ROSTER["digest"]
    parts = sha256(signed), counter.company_changes.to_bytes(4), counter.time_ms.to_bytes(8)
    expected = signature(ROSTER["council_private_key"], label("roster-countersignature", lengths(*parts)))
    assert (counter.signature.key, counter.signature.signature) == expected


def test_kovacs_reads_the_sum_and_the_roster():
    query = release_pb2.SumQuery.FromString(unhex(SUM["query"]))
    answer = release_pb2.SumAnswer.FromString(unhex(SUM["answer"]))
    sealing = x25519.X25519PrivateKey.from_private_bytes(unhex(SUM["sealing_private_key"]))
    masks, keys = zip(
        *(
            contribution.open_seal(
                each.seal, contribution.Binding(each.owner, Period.parse(query.period), query.definition), sealing
            )
            for each in query.seals
        ),
        strict=True,
    )
    read = [contribution.Contribution.from_bytes(unhex(each["contribution"])) for each in SUM["members"]]
    assert str(contribution.total_of(read, contribution.sum_of_masks(masks))) == SUM["total"]
    assert release_signature.is_asked_with(keys[0], unhex(SUM["h2"]), query)
    assert release_signature.is_signed_by([answer.signature.key], query, answer)
    assert SignedRoster.from_file(ROSTER["file"].encode()).head.digest.hex() == ROSTER["digest"]
