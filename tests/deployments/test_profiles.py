import itertools
import json

import pytest

from kovacs_core.common.loader import Catalogue
from tests.support.harness import confirmed, kovacs, need

LEDGERS, IDENTITIES, TRANSPORTS = (
    [plugin.name for plugin in Catalogue() if plugin.kind == kind] for kind in ("ledger", "identity", "transport")
)
MIXES = [
    (ledger, identity, TRANSPORTS[(row + column) % len(TRANSPORTS)])
    for (row, ledger), (column, identity) in itertools.product(enumerate(LEDGERS), enumerate(IDENTITIES))
]


def test_the_mixes_cover_every_pair_of_plugins():
    covered = {pair for mix in MIXES for pair in itertools.combinations(mix, 2)}
    kinds = itertools.combinations((LEDGERS, IDENTITIES, TRANSPORTS), 2)
    assert covered == {pair for one, other in kinds for pair in itertools.product(one, other)}
    assert len(covered) >= 26


@pytest.mark.parametrize(("ledger", "identity", "transport"), MIXES)
def test_an_exchange_is_logged_with_every_mix(make_company, ledger, identity, transport):
    need("geth"), need("btcd")
    mix = {"ledger.plugin": ledger, "identity.plugins": [identity], "transport.plugins": [transport]}
    alice, bob = make_company("alice", "bob", settings=mix | {"ledger.confirmations": 1}).people
    alice.client.put("hours.csv", b"hours")
    assert bob.client.request(alice.id, "hours.csv", "Mixed").data == {"hours.csv": b"hours"}
    assert [usage.scheme for person in (alice, bob) for usage in confirmed(person, seconds=200)] == [identity] * 2


@pytest.mark.punctual
@pytest.mark.timeout(600)
@pytest.mark.parametrize("profile", ["paper", "company", "works-council"])  # `company` extends `enterprise`.
def test_the_demo_runs_with_each_company_profile(tmp_path, profile):
    need("geth"), need("btcd")
    shown = json.loads(kovacs(tmp_path, "demo", "--profile", profile, "--json").stdout)
    assert [len(log) for log in shown["logs"].values()] == [1, 1, 2]
    assert len(shown["ledger"]) == 2
