"""The parsers of the council's record, and of a profile's file. Their seeds are the golden samples."""

import contextlib
import io
from dataclasses import replace
from pathlib import Path

from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.evidence.witness import witnessing
from kovacs_core.onboarding.links import Link
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.merging import merge
from kovacs_core.profile.standing import council_of
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Evidence
from kovacs_core.protocol import delegation, evidence
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.key_history import sign_with
from kovacs_core.tlog import tiles
from kovacs_core.tlog.note import Note
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tiled_tree import TiledTree, root_of
from kovacs_core.tlog.tree import Frontier
from kovacs_web_of_trust.identity import WebOfTrust
from tests.support import tlog
from tests.support.council import COUNCIL, COUNCIL_KEY, countersigned, next_version
from tests.support.memory_tree import Growth

GOLDEN = Path(__file__).parents[1] / "golden"
DELEGATION, TREE = tlog.delegation(), tlog.tree(tlog.leaves(3))
CHECKPOINT = (GOLDEN / "checkpoint-v1.bin").read_bytes()
BUNDLE = ProfileBundle.from_text((GOLDEN / "bundle-v1.profile").read_text())
EVIDENCE = EvidenceFile.read(io.BytesIO((GOLDEN / "witnessed/alice.evidence").read_bytes())).evidence
EXAMINED = evidence.examine(EVIDENCE, None, {"web-of-trust": WebOfTrust}, None)
WITNESSED = witnessing([("", EXAMINED)], [COUNCIL]).time


def checkpoints(data):
    note, origin = Note(data.decode(errors="replace")), DELEGATION.body.origin
    signed = Note(note.text, (note.sign(origin, tlog.LOG_KEY), note.cosign(origin, tlog.COSIGNER_KEY, 1)))
    for raw in (data, signed.to_bytes()):
        with contextlib.suppress(ValueError):
            assert Note.from_bytes(raw).to_bytes() == raw
        with contextlib.suppress(KovacsError):
            assert len(Checkpoint.open(raw, DELEGATION).raw) < 500


def record_proofs(data):
    with contextlib.suppress(ValueError):
        assert Proof.from_bytes(data).to_bytes() == data
    changed = Evidence(entry=EVIDENCE.entry, delegation=EVIDENCE.delegation, record_proof=data)
    assert witnessing([("", replace(EXAMINED, evidence=changed))], [COUNCIL]).time in (None, WITNESSED)


def record_tiles(data):
    """A path, a line break, and the content."""
    path, _, content = data.partition(b"\n")
    try:
        tile = tiles.Tile.from_path(path.decode())
        hashes = tile.hashes(content)
    except ValueError:
        return
    assert path.decode() in (tile.path, tile.entries_path)
    assert b".." not in path
    root = Growth(Frontier(), hashes).frontier.root
    if tile.width == tiles.WIDTH:
        assert root_of(content) == root
    else:
        assert tiles.frontier_of(tile.width, {tiles.Tile(0, 0, tile.width): content}).root == root
        assert TiledTree(tile.width, lambda _: content).root_at(tile.width) == root


def delegations(data):
    signed = pb.Delegation(version=1, body=data, signature=sign_with(COUNCIL_KEY, delegation._to_sign(data)))
    for raw in (data, signed.SerializeToString()):
        with contextlib.suppress(KovacsError):
            read = delegation.Delegation.from_bytes(raw)
            assert len(read.raw) <= delegation.MAX_BYTES
            Checkpoint.open(CHECKPOINT, read)


def profile_bundles(data):
    for read in (
        lambda: ProfileBundle.from_bytes(data),
        lambda: ProfileBundle.from_text(data.decode(errors="replace")),
    ):
        try:
            bundle = read()
        except KovacsError:
            continue
        for merged in (merge(BUNDLE, bundle), merge(bundle, BUNDLE)):
            assert ProfileBundle.from_text(merged.bundle.text()).digest == merged.bundle.digest


def council_sections(data):
    """A council may countersign any text, and a node must still know whom it goes by."""
    settings = f"[council]\nkeys = {[each.hex() for each in COUNCIL.keys]}\n{data.decode(errors='replace')}"
    try:
        bundle = countersigned(next_version(None, settings))
    except KovacsError:
        return
    council = council_of(None, bundle)
    assert (council.keys, council.title.isprintable(), len(council.title) <= 100) == (COUNCIL.keys, True, True)
    assert council.record == "" or council.record.lower().startswith("http")


def links(data):
    with contextlib.suppress(KovacsError):
        link = Link.parse(data.decode(errors="replace"))
        assert link.company
        link.require_match(BUNDLE)


TARGETS = {
    council_sections: [
        b'title = "Works council"\nid = "c@example.org"\nrecord = "http://a:1/b"',
        b"title=1\nid=[]\nrecord.a=2",
    ],
    links: [f"https://example.org/profile#council-{'A' * 40}-{'0' * 40}".encode()],
    checkpoints: [CHECKPOINT, Note.from_bytes(CHECKPOINT).text.encode()],
    record_proofs: [EVIDENCE.record_proof, (GOLDEN / "record-proof-v1.bin").read_bytes()],
    record_tiles: [b"tile/0/x001/000.p/3\n" + b"".join(TREE.new_hashes(0)), b"tile/entries/000\n" + bytes(8192)],
    delegations: [DELEGATION.raw, DELEGATION.body.SerializeToString()],
    profile_bundles: [BUNDLE.raw, BUNDLE.text().encode()],
}
