"""The format of a stored total."""

from decimal import Decimal

import pytest

from kovacs_core.model.sum import TeamSum
from kovacs_core.node.reports.totals import total_bytes, total_from
from kovacs_core.plugin.errors import StateError
from tests.support.harness import GOLDEN

SAMPLE = (GOLDEN / "report-total-v1.json").read_bytes()
TOTAL = Decimal("-99999999999.000001")


def test_the_first_version_opens_exactly_and_is_what_is_written():
    assert total_from(SAMPLE) == (TOTAL, 1999)
    assert total_bytes(TeamSum("overtime", "Sales", "2026-03", total=TOTAL, counted=1999)) == SAMPLE


def test_a_later_version_is_refused():
    with pytest.raises(StateError, match="newer Kovacs"):
        total_from(SAMPLE.replace(b'"version": 1', b'"version": 2'))
