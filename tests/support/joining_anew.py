"""Joining anew with a node that is down, inside the test's process."""

from types import SimpleNamespace

from kovacs_core.cli.access import up_or_down
from kovacs_core.node.create import create_joined_node
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.system.home import Home
from tests.support import cheater
from tests.support.harness import QUICK

ALICE = "alice@example.org"


def joined_node(folder, bundle, settings=None, storage=None):
    own = QUICK | {"plugins.local.path": str(folder / "ledger.db")} | (settings or {})
    create_joined_node(home := Home.find(folder / "alice"), CompanyLayer.to_join(bundle), ALICE, own, storage or {})
    return home


def review_of(home, bundle, settings=None):
    with up_or_down(home.folder) as client:
        return client.review_joining(bundle.text().encode(), settings)


def order(home, bundle, settings=None):
    """Whoever opens the store next finishes it. Returns the review."""
    with up_or_down(home.folder) as client:
        review = client.review_joining(file := bundle.text().encode(), settings)
        assert list(client.join_anew(file, review.id, settings, sign_in=False)) == []
    return review


def join_anew(home, bundle, settings=None):
    """Returns the review, and the company afterwards."""
    review = order(home, bundle, settings)
    with up_or_down(home.folder) as client:
        return review, client.company()


def said(review):
    return " ".join((*review.warnings, *review.changes))


def acting_as(home):
    return cheater.acting_as(SimpleNamespace(home=home.folder))
