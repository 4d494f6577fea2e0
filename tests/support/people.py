"""Real identity plugins, without nodes."""

from itertools import permutations
from pathlib import Path

from kovacs_core.plugin.host import CardHolder
from kovacs_core.testing import MemoryHost
from kovacs_web_of_trust.identity import WebOfTrust


def identity(name):
    return MemoryHost(Path(), f"{name}@example.org").build(WebOfTrust)


def trust(truster, other):
    credential = other.credential()
    truster.host.cards["card"] = CardHolder(other.host.id, credential)
    truster.calls()["add"](card="card", fingerprint=WebOfTrust.read(credential).fingerprint)


def friends(*names):
    identities = [identity(name) for name in names]
    for truster, other in permutations(identities, 2):
        trust(truster, other)
    return identities
