"""The published vectors, recomputed from docs/protocol.md with nothing of Kovacs but its protos.

They are also verified by Kovacs.
"""

import hashlib
import hmac
import io
import json
from pathlib import Path

import bcrypt
import pytest
from cryptography.hazmat.primitives import hashes, hpke, serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, mlkem, padding, x25519
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from kovacs_core.evidence.verifier import Verifier
from kovacs_core.proto import entry_pb2, evidence_pb2, peer_pb2

SUITES = json.loads((Path(__file__).parents[1] / "protos/test-vectors.json").read_text())["suites"]
unhex = bytes.fromhex
pytestmark = pytest.mark.parametrize("suite", SUITES)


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


def test_pseudonyms(suite):
    for party in (SUITES[suite]["owner"], SUITES[suite]["consumer"]):
        keys = list(map(unhex, party["public_keys"]))
        hashed = keys[0] if suite == "rsa4096" else lengths(suite.encode(), *keys)
        assert hashlib.blake2s(hashed).hexdigest() == party["pseudonym"]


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


def test_kovacs_verifies_the_evidence(suite):
    vector = SUITES[suite]
    verifier = Verifier([vector[role]["card"].encode() for role in ("owner", "consumer")])
    report = verifier.verify(io.BytesIO(unhex(vector["evidence"])))
    assert (report.verdict, report.contents[0].sha256) == ("delivered", sha256(unhex(vector["datum"])).hex())
