"""What an idle node costs its chain node."""

import pytest

from kovacs_core.profile.document import Document
from kovacs_core.profile.layers import inherited
from kovacs_core.testing import HostedServer
from tests.plugins.all_ledgers.support import company_on
from tests.support.cheater import acting_as
from tests.support.harness import ROOT


@pytest.mark.parametrize(
    ("chain", "profiles", "calls_for_a_block"),
    [("geth", ["geth", "enterprise", "paper"], 1), ("litecoind", ["bitcoin", "works-council"], 2)],
)
async def test_an_idle_node_makes_at_most_ten_thousand_calls_a_day(make_company, chain, profiles, calls_for_a_block):
    company, network = company_on(make_company, chain, "alice", start=False)
    with HostedServer(network.options(0)["url"]) as server:
        company.people[0].run("profile", "set", f"plugins.{profiles[0]}.url={server.url}")
        async with acting_as(company.people[0]) as node:

            async def calls_of_a_beat():
                server.seen.clear()
                assert not await node.ledger.step()
                return server.seen["calls"]

            await calls_of_a_beat()
            each_beat, height = max([await calls_of_a_beat() for _ in range(3)]), network.tip(0).height
            network.mine(0)
            assert await calls_of_a_beat() == each_beat + calls_for_a_block * (network.tip(0).height - height)
    for name in profiles:
        folder = ROOT / "deployments"
        poll = inherited(Document.read(folder / f"{name}.toml"), folder)["ledger"]["poll_seconds"]
        assert 0 < each_beat * 86_400 / poll <= 10_000
