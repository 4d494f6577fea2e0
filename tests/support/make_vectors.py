"""Write the parts that protos/test-vectors.json lacks. A released part never changes."""

import json
import secrets
from decimal import Decimal
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.crypto.suites import SUITES
from kovacs_core.model.statistic import MONTH, Period, Statistic, exact_sum
from kovacs_core.model.usage import Outcome
from kovacs_core.proto.release_pb2 import OwnersSeal, SumAnswer, SumQuery
from kovacs_core.protocol import entry
from kovacs_core.protocol.contribution import (
    Binding,
    Contribution,
    Mask,
    definition_of,
    name_of,
    sum_of_masks,
    total_of,
)
from kovacs_core.protocol.release_signature import sign_query, sign_release
from tests.support.pair import Pair
from tests.support.people import card_of
from tests.support.roster import signed_roster

DATUM = b"week,hours\n49,38.5\n"
CELLS = {
    "carol": ["7.5", "8.25"],
    "alice": ["-40", "-35.5"],
    "jörg": ["299", "2"],
    "bob": ["0.000002", "0.0000005"],
    "erin": ["-0.000003", "-0.0000005"],
    "dave": [],
    **{name: ["-49.75"] for name in ("frank", "grace", "heidi", "ivan", "judy", "zoe")},
}
"""One figure at each bound, a tie that rounds to either side, and someone without rows. The total is negative."""
ABOUT = (
    "Test vectors for version 1 of docs/protocol.md, in hex. A private key is the Ed25519 seed, then for xwing the "
    "64-byte ML-KEM seed, then the X25519 key; for rsa4096 it is PKCS#8. The evidence is the consumer's, with the "
    "data, and its verdict is delivered. Its credentials are of the scheme web-of-trust."
)


def exchange(suite):
    pair = Pair(suite=suite).offer(DATUM).finish()
    sealed = pair.entries[Outcome.COMPLETED]
    padded = entry._pad(entry.read(entry.recognise(sealed.payload), sealed.content_key))
    return {
        role: {
            "private_key": key.private.hex(),
            "public_keys": [part.hex() for part in key.public],
            "pseudonym": key.pseudonym.hex(),
            "card": card_of(person).decode(),
        }
        for role, key, person in (("owner", pair.owner_key, pair.alice), ("consumer", pair.consumer_key, pair.bob))
    } | {
        "datum": DATUM.hex(),
        "seed": pair.lock.seed.hex(),
        "lock_key": pair.lock.key.decode(),
        "entry": sealed.payload.hex(),
        "entry_content": padded[2 : 2 + int.from_bytes(padded[:2])].hex(),
        "content_key": sealed.content_key.hex(),
        "evidence": (pair.evidence("consumer") + b"".join(pair.chunks)).hex(),
    }


def team_sum():
    defined = Statistic("overtime", "", "hours", "hours", "day", MONTH, Decimal(-50), Decimal("300.5"), 5)
    period, definition, handshake = Period.parse("2026-11"), definition_of(defined), secrets.token_bytes(32)
    council, sealing = Ed25519PrivateKey.generate(), X25519PrivateKey.generate()
    query = SumQuery(version=1, definition=definition, period=str(period), team="Sales", purpose="payroll")
    members, masks, contributions, keys = [], [], [], []
    for name, cells in CELLS.items():
        owner, key, mask = f"{name}@example.org", Ed25519PrivateKey.generate(), Mask.draw(has_rows=bool(cells))
        figure = defined.figure(exact_sum(map(Decimal, cells))) if cells else Decimal(0)
        binding = Binding(owner, period, definition)
        made = Contribution.make(figure, mask, binding, key, sealing.public_key().public_bytes_raw())
        query.seals.append(OwnersSeal(owner=owner, seal=made.seal))
        masks.append(mask), contributions.append(made), keys.append(key)
        members.append(
            {"id": owner, "cells": cells, "figure": str(figure), "private_key": key.private_bytes_raw().hex()}
            | {"mask": mask.value.to_bytes(8).hex(), "contribution": made.to_bytes().hex()}
        )
    answer = SumAnswer(masks=sum_of_masks(masks), counted=sum(each.has_rows for each in masks))
    sign_query(keys[0], handshake, query)
    sign_release(council, query, answer)
    return {
        "about": "The first member asks for the sum. Cells, figures, the range and the total are decimal numbers.",
        "statistic": {key: getattr(defined, key) for key in ("name", "dataset", "value", "time", "per", "min_group")}
        | {"range": [str(defined.low), str(defined.high)]},
        "period": str(period),
        "purpose": query.purpose,
        "definition": definition.hex(),
        "name": str(name_of(defined, period, query.purpose)),
        "council_private_key": council.private_bytes_raw().hex(),
        "sealing_private_key": sealing.private_bytes_raw().hex(),
        "members": members,
        "h2": handshake.hex(),
        "query": query.SerializeToString().hex(),
        "answer": answer.SerializeToString().hex(),
        "total": str(total_of(contributions, answer.masks)),
    }


def roster():
    company, council = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
    people = {"zoe": ("Sales", "carol"), "carol": ("Sales", ""), "jörg": ("Küche 2", "carol"), "bob": ("", "")}
    signed = signed_roster(people, 7, by=company, council=council, company_changes=1)
    return {
        "company_private_key": company.private_bytes_raw().hex(),
        "council_private_key": council.private_bytes_raw().hex(),
        "serial": signed.head.serial,
        "positions": [[each.id, each.team, each.manager] for each in signed.positions],
        "digest": signed.head.digest.hex(),
        "file": signed.file().decode(),
    }


path = Path(__file__).parents[2] / "protos/test-vectors.json"
vectors = json.loads(path.read_text()) if path.exists() else {"about": ABOUT, "version": 1}
for part, make in {
    "suites": lambda: {name: exchange(name) for name in SUITES},
    "sum": team_sum,
    "roster": roster,
}.items():
    vectors[part] = vectors.get(part) or make()
path.write_text(json.dumps(vectors, indent=1) + "\n")
