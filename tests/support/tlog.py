"""A record's keys, and a tree in memory with checkpoints and proofs."""

from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import public_of
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tree import Frontier, leaf_hash
from tests.support.council import COUNCIL_KEY, NOW_MS, key
from tests.support.memory_tree import Growth

LOG_KEY, COSIGNER_KEY = key(111), key(112)


def delegation(by=COUNCIL_KEY, origin="council.example.org/1"):
    keys = {"log_key": public_of(LOG_KEY), "cosigner_key": public_of(COSIGNER_KEY), "sealing_key": bytes(range(32))}
    return Delegation.sign(by, pb.DelegationBody(origin=origin, chain="test", began_ms=NOW_MS, **keys))


def leaves(size):
    return [b"entry %d" % number for number in range(size)]


def tree(entries, start=None):
    return Growth(start or Frontier(), map(leaf_hash, entries))


def checkpoint(growth, under=None, now_ms=NOW_MS):
    return Checkpoint.sign(under or delegation(), LOG_KEY, COSIGNER_KEY, growth.frontier, now_ms)


def proof(growth, index, under=None, now_ms=NOW_MS):
    return Proof(index, growth.path(index), checkpoint(growth, under, now_ms).raw).to_bytes()
