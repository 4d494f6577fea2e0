"""Real identity plugins, without nodes."""

from itertools import permutations
from pathlib import Path

from kovacs_core.plugin.host import CardHolder
from kovacs_core.proto import card_pb2
from kovacs_core.proto.peer_pb2 import Credential
from kovacs_core.protocol.card import Card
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


def card_of(holder):
    """A contact card's file."""
    body = card_pb2.Card(
        id=holder.host.id, credentials=[Credential(scheme="web-of-trust", content=holder.credential())]
    )
    return Card.sign(body, {"web-of-trust": holder}).text().encode()
