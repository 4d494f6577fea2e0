"""The consumer's own figure is tried again as anyone's is."""

from types import SimpleNamespace
from unittest import mock

import pytest

from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.wording import being_read
from kovacs_core.node.sums.collector import PAUSES, Collector
from kovacs_core.protocol.stops import RefusalError

ME = "carol@example.org"


@pytest.mark.parametrize(("wait", "rounds"), [(False, 1), (True, 3)])
async def test_it_is_waited_for_only_with_wait_and_no_longer_than_an_owner(wait, rounds):
    slept, taken, awaited = [], [], []
    own = mock.Mock(**{"contribute.side_effect": RefusalError(Reason.BUSY, str(being_read("hours")), "")})
    clock = SimpleNamespace(now=lambda: sum(slept), sleep=mock.AsyncMock(side_effect=slept.append))
    collector = Collector(ME, own, None, SimpleNamespace(wait_seconds=2 * sum(PAUSES)), None, clock)
    await collector.collect(mock.Mock(**{"order.wait": wait}), [ME], taken.append, awaited.append)
    assert slept == [*PAUSES] * rounds
    assert ([each.content.code for each in taken], len(awaited)) == (["busy"], rounds - 1)
