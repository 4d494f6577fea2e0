"""Go's sumdb and torchwood read the record of a council's node over HTTP, and verify the proofs that we build."""

import asyncio
import base64
import contextlib
import hashlib
import json
import subprocess
from dataclasses import replace

import pytest

from kovacs_core.node.council.record_server import RecordServer
from kovacs_core.plugin.ports import free_port
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.tlog.note import Note
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tiled_tree import TiledTree, tile_at
from tests.node.council.witnessing import Chain, entries, shown, witness
from tests.support.cheater import acting_as
from tests.support.harness import need
from tests.support.witnessed import give_council_keys

pytestmark = pytest.mark.servers


class Record:
    def __init__(self, node, chain, folder, url):
        self.node, self.chain, self.folder, self.url = node, chain, folder, url
        self.entries, self.checkpoints = [], []

    async def grow_to(self, size):
        self.entries += (new := entries(size - len(self.entries)))
        if new:
            self.chain.append(new)
        await witness(self.node)
        self.checkpoints.append(shown(self.folder))

    def proofs(self):
        """Built from the tiles, as a node that follows the record builds them."""
        size = len(self.entries)
        held = TiledTree(size, lambda place: (self.folder / tile_at(place, size).path).read_bytes())
        places = sorted({0, 255, 256, size // 2, size - 2, size - 1} & set(range(size)))
        return [Proof(at, held.path(at), self.checkpoints[-1].raw) for at in places]

    async def ask_go(self, proofs=(), earlier=()):
        named = Delegation.from_bytes((self.folder / "delegation").read_bytes()).body
        question = {
            "URL": self.url,
            "Origin": named.origin,
            "LogKey": named.log_key,
            "CosignerKey": named.cosigner_key,
            "Earlier": [each.raw.decode() for each in earlier],
            "Proofs": [
                {"Index": each.index, "Entry": self.entries[each.index], "Text": each.to_bytes().decode()}
                for each in proofs
            ],
        }
        asked = json.dumps(question, default=lambda raw: base64.b64encode(raw).decode())
        return await asyncio.to_thread(subprocess.run, [need("go-tlog")], input=asked, capture_output=True, text=True)


@pytest.fixture
async def record(make_company):
    need("go-tlog")
    listen = f"127.0.0.1:{free_port()}"
    company = make_company("council", settings={"ledger.confirmations": 1}, start=False)
    give_council_keys(council := company.people[0])
    async with acting_as(council) as node, contextlib.aclosing(RecordServer(council.home / "record")) as server:
        await server.open(listen)
        yield Record(node, Chain(company.folder / "local/ledger.db"), council.home / "record", f"http://{listen}")


@pytest.mark.timeout(240)
async def test_it_agrees_on_entries_checkpoints_and_proofs_where_tiles_fill_up(record):
    for size in 0, 1, 255, 256, 257, 65_535, 65_536, 65_537:
        await record.grow_to(size)
        done = await record.ask_go(record.proofs(), record.checkpoints)
        assert done.returncode == 0, (size, done.stderr)
        digest = hashlib.sha256(b"".join(each + b"\n" for each in record.entries)).digest()
        seconds = record.checkpoints[-1].time_ms // 1000
        assert json.loads(done.stdout) == {
            "Size": size,
            "Seconds": seconds,
            "Entries": base64.b64encode(digest).decode(),
        }


def flipped(raw, at):
    return raw[:at] + bytes([raw[at] ^ 1]) + raw[at + 1 :]


async def test_it_rejects_whatever_is_spoilt(record):
    await record.grow_to(257)
    proof, note = record.proofs()[0], Note.from_bytes(record.checkpoints[-1].raw)
    signature, cosignature = note.signatures
    checkpoints = [
        replace(note, text=note.text.replace("\n257\n", "\n256\n")),
        replace(note, signatures=(replace(signature, content=flipped(signature.content, 7)), cosignature)),
        replace(note, signatures=(signature, replace(cosignature, content=flipped(cosignature.content, 7)))),
        replace(note, signatures=(signature,)),
    ]
    spoilt = [("checkpoint", each.to_bytes(), "checkpoint") for each in checkpoints]
    for name in "tile/0/000", "tile/1/000.p/1", "tile/entries/001.p/1":
        spoilt.append((name, flipped((record.folder / name).read_bytes(), 20), "tiles"))
    for name, content, blamed in spoilt:
        sound = (path := record.folder / name).read_bytes()
        path.write_bytes(content)
        assert (await record.ask_go()).stderr.startswith(f"{blamed}: "), name
        path.write_bytes(sound)
    for wrong in replace(proof, index=1), replace(proof, path=(bytes(32), *proof.path[1:])):
        assert (await record.ask_go([wrong])).stderr.startswith("proof: ")
    assert (await record.ask_go([proof])).returncode == 0
