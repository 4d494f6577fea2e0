"""The parsers of rosters, contributions and queries for a sum. Their seeds are the published vectors."""

import contextlib
import json
import zlib
from datetime import date
from decimal import Decimal
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from google.protobuf.message import DecodeError

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.roster import Position, Roster
from kovacs_core.model.statistic import MONTH, ContributionName, Statistic
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto.release_pb2 import SumQuery
from kovacs_core.protocol import release, roster_table
from kovacs_core.protocol.contribution import Contribution, open_seal
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.roster import Head, SignedRoster

VECTORS = json.loads((Path(__file__).parents[2] / "protos/test-vectors.json").read_text())
SUM, ROSTER = VECTORS["sum"], SignedRoster.from_file(VECTORS["roster"]["file"].encode())
SEALING_KEY = X25519PrivateKey.from_private_bytes(bytes.fromhex(SUM["sealing_private_key"]))
PINS = {
    each["id"]: public_of(Ed25519PrivateKey.from_private_bytes(bytes.fromhex(each["private_key"])))
    for each in SUM["members"]
}
MASKS = {each["id"]: int(each["mask"], 16) for each in SUM["members"]}
FACTS = release.Facts(
    today=date(2026, 12, 1),
    council="council@example.org",
    statistics=[Statistic("s", "S", "hours", "hours", "day", MONTH, Decimal(-50), Decimal("300.5"), 5, ("*",))],
    dataset=Dataset(name="hours", title="", columns={"day": ColumnType.DATE, "hours": ColumnType.NUMBER}, time="day"),
    purposes=[SUM["purpose"]],
    ends=None,
    roster=Roster(1, tuple(Position(each, "Sales", "") for each in PINS)),
    manages=lambda *_: False,
    pinned=PINS.get,
    key_waits=lambda _: False,
    releases_from=None,
    groups=lambda *_: [],
    open_seal=lambda seal, binding: open_seal(seal, binding, SEALING_KEY),
)


def rosters(data):
    for read in (SignedRoster.from_file, Head.from_bytes, lambda text: roster_table.checked(zlib.compress(text))):
        with contextlib.suppress(KovacsError):
            read(data)


def contributions(data):
    with contextlib.suppress(ValueError):
        assert Contribution.from_bytes(data).to_bytes() == data
    name = ContributionName.read(text := data.decode(errors="replace"))
    assert name is None or str(name) == text


def sum_queries(data):
    with contextlib.suppress(DecodeError):
        query = SumQuery.FromString(data)
        if (answer := release.decide("analyst@example.org", b"", query, FACTS).answer).HasField("masks"):
            owners = {each.owner for each in query.seals}
            assert 3 * len(owners) >= 2 * len(PINS)
            assert answer.masks == sum(MASKS[each] for each in owners) % 2**64


assert release.decide("analyst@example.org", b"", SumQuery.FromString(bytes.fromhex(SUM["query"])), FACTS).to_store
TARGETS = {
    rosters: [ROSTER.file(), ROSTER.head.raw, zlib.decompress(ROSTER.table)],
    contributions: [bytes.fromhex(SUM["members"][0]["contribution"]), SUM["name"].encode()],
    sum_queries: [bytes.fromhex(SUM["query"])],
}
