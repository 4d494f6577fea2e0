from kovacs_core.node.runtime.service import Noticing
from tests.support.cheater import acting_as


class Broken(Noticing):
    def notices(self):
        raise ZeroDivisionError


async def test_a_service_that_fails_is_reported_and_does_not_silence_the_others(make_company):
    async with acting_as(make_company("alice", start=False).people[0]) as node:
        before = node.notices()
        node.broken = Broken()
        *others, last = node.notices()
        assert before == others != []
        assert (last.gravity, "a part of the node failed" in last.text) == ("problem", True)
