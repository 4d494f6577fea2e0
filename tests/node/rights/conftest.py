import contextlib

import pytest

from tests.node.rights.pair import Pair
from tests.node.rights.support import WHY
from tests.support.harness import confirmed


@pytest.fixture
def used(make_company):
    """Alice, Bob and any others, after Bob used Alice's data; and that usage in each one's log."""

    def use(*others, settings=None):
        alice, bob, *others = make_company("alice", "bob", *others, settings=settings).people
        alice.client.put("hours.csv", b"hours")
        bob.client.request(alice.id, "hours.csv", WHY, idempotency_key="job")
        return alice, bob, confirmed(alice)[0], confirmed(bob)[0], *others

    return use


@pytest.fixture(scope="module")
def pair(request, make_module_company, tmp_path_factory):
    """An owner and a consumer inside this process, with the module's SETTINGS."""
    settings = {"plugins.local.path": "../../local/ledger.db", "exchange.attempts_per_day": 100}
    company = make_module_company("owner", "consumer", settings=settings | request.module.SETTINGS, start=False)
    with contextlib.closing(Pair(company.folder, tmp_path_factory.mktemp("pair") / "world")) as pair:
        pair.owner.client.put("hours", b"38.5")
        yield pair
