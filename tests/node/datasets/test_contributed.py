"""A stored contribution opens in every later release."""

from decimal import Decimal
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.model.statistic import Period, Statistic
from kovacs_core.node.datasets.contributed import Contributed, ContributedStore
from kovacs_core.plugin.errors import StateError
from kovacs_core.protocol.contribution import Binding, Contribution, definition_of, open_seal, total_of

SAMPLE = (Path(__file__).parents[2] / "golden" / "contributed-v1.json").read_bytes()
KEY = "hours?hours?2026-11"
STATISTIC = Statistic("overtime", "Überstunden", "hours", "hours", "day", "month", Decimal(-50), Decimal("300.5"), 5)
SEALING_KEY = X25519PrivateKey.from_private_bytes(bytes([5]) * 32)


class OneItem:
    def items(self, prefix):
        return {KEY: SAMPLE} if KEY.startswith(prefix) else {}


def test_the_first_version_is_found_under_its_key_and_has_all_that_was_contributed():
    stored = ContributedStore(OneItem()).overlapping("hours", "hours", Period.parse("2026-W49"))
    figure, contribution = stored.figure, Contribution.from_bytes(stored.content)
    assert (figure.title, figure.low, figure.high, figure.min_group) == ("Überstunden", -50, 300.5, 5)
    assert (figure.rows, figure.total, figure.figure) == (21, Decimal("312.25"), 300.5)
    assert figure.definition == definition_of(STATISTIC)[:16].hex()
    binding = Binding("alice@example.org", Period.parse(figure.period), definition_of(STATISTIC))
    mask, _ = open_seal(contribution.seal, binding, SEALING_KEY)
    assert (total_of([contribution], mask.value), mask.has_rows) == (figure.figure, True)
    assert Contributed.from_bytes(stored.to_bytes()) == stored


def test_a_later_version_is_refused_and_never_taken_for_no_contribution():
    with pytest.raises(StateError, match="newer Kovacs"):
        Contributed.from_bytes(SAMPLE.replace(b'"version": 1', b'"version": 2'))
