from dataclasses import replace
from pathlib import Path

import pytest

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.tlog.note import Note, to_base64
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tree import includes
from tests.support.council import NOW_MS, key
from tests.support.tlog import COSIGNER_KEY, LOG_KEY, checkpoint, delegation, leaves, proof, tree

GOLDEN = Path(__file__).parents[1] / "golden"
TREE, DELEGATION = tree(leaves(300)), delegation()
ORIGIN, ROOT = DELEGATION.body.origin, to_base64(TREE.frontier.root)
NOTE = Note.from_bytes(checkpoint(TREE).raw)


def is_refused(raw):
    try:
        Checkpoint.open(raw, DELEGATION)
    except InvalidInputError:
        return True
    return False


def test_the_golden_checkpoint_and_proof_are_read_and_written_alike():
    raw, proof_raw = (GOLDEN / "checkpoint-v1.bin").read_bytes(), (GOLDEN / "record-proof-v1.bin").read_bytes()
    opened, read = Checkpoint.open(raw, DELEGATION), Proof.from_bytes(proof_raw)
    assert opened == Checkpoint(raw, ORIGIN, 300, TREE.frontier.root, NOW_MS) == checkpoint(TREE, now_ms=NOW_MS + 999)
    assert includes(opened.root, opened.size, read.index, b"entry 257", read.path)
    assert (read.checkpoint, proof(TREE, 257)) == (raw, proof_raw)


def test_no_bit_of_a_checkpoint_can_change():
    raw = NOTE.to_bytes()
    for at in range(len(raw)):
        assert is_refused(raw[:at])
        assert is_refused(raw[:at] + bytes([raw[at] ^ 1 << at % 8]) + raw[at + 1 :])


def test_it_needs_each_signature_once():
    signature, cosignature = NOTE.signatures
    swapped = NOTE.sign(ORIGIN, COSIGNER_KEY), NOTE.cosign(ORIGIN, LOG_KEY, 1)
    for signatures in [signature], [cosignature], swapped, [*NOTE.signatures, NOTE.cosign(ORIGIN, COSIGNER_KEY, 1)]:
        assert is_refused(replace(NOTE, signatures=signatures).to_bytes())


def test_the_signatures_of_strangers_are_dropped_and_limited():
    others = [NOTE.cosign(ORIGIN, key(number), 1) for number in range(15)]
    assert Checkpoint.open(Note(NOTE.text, (*others[1:], *NOTE.signatures)).to_bytes(), DELEGATION) == checkpoint(TREE)
    assert is_refused(Note(NOTE.text, (*others, *NOTE.signatures)).to_bytes())


@pytest.mark.parametrize(
    ("text", "seconds", "refused"),
    [
        (f"{ORIGIN}\n300\n{ROOT}\n", 1, False),
        (f"{ORIGIN}\n300\n{ROOT}\n", 1 << 62, True),
        (f"other\n300\n{ROOT}\n", 1, True),
        (f"{ORIGIN}\n300\n{ROOT}\nextension\n", 1, True),
        (f"{ORIGIN}\n300\n{ROOT[4:]}\n", 1, True),
        *((f"{ORIGIN}\n{size}\n{ROOT}\n", 1, True) for size in ("0", "0300", "-1", "3_00", "٣", 1 << 63, "9" * 5000)),
    ],
    ids=lambda value: str(value)[22:32],
)
def test_even_the_right_keys_cannot_sign_a_malformed_one(text, seconds, refused):
    signatures = Note(text).sign(ORIGIN, LOG_KEY), Note(text).cosign(ORIGIN, COSIGNER_KEY, seconds)
    assert is_refused(Note(text, signatures).to_bytes()) == refused


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"@v1", b"@v2"), (b"x 257", b"x 0257"), (b"x 257", b"x -1"), (b"=\n", b"\n"), (b"\n", b"\r\n")],
)
def test_a_malformed_proof_is_refused(old, new):
    with pytest.raises(ValueError, match="not a proof"):
        Proof.from_bytes(proof(TREE, 257).replace(old, new))


@pytest.mark.parametrize("too_long", [Proof(0, (bytes(32),) * 64, b""), Proof(0, (), bytes(70_000))])
def test_a_proof_is_bounded(too_long):
    with pytest.raises(ValueError, match="not a proof"):
        Proof.from_bytes(too_long.to_bytes())
