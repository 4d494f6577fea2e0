"""Where the profile bars own sources, only providers' rows are served."""

from unittest import mock

import pytest

from kovacs_core.client import Connected, KovacsError, StateError
from kovacs_core.protocol.stops import RefusalError

HOURS = "[datasets.hours]"
PROVIDED = f'{HOURS}\nproviders = ["hr@example.org"]'
BARRED = f"{PROVIDED}\nown_sources = false"


def served(firm):
    try:
        return b"".join(firm.owner.node.data.open(["hours?select=hours"], None).content()).split()[1:]
    except RefusalError:
        return None


def told(firm):
    own = firm.owner.client.own_datasets()[0]
    return " ".join((own.problem, *own.notes))


@pytest.fixture
def both(firm):
    """She has a source of her own, which stands in place of the provider's rows."""
    firm.publish(HOURS, PROVIDED)
    firm.connect(["2026-03-02,1"])
    firm.send(["2026-03-02,8"], "hours")
    assert served(firm) == [b"1"]
    return firm


def test_a_version_that_she_has_not_agreed_to_stops_her_source_and_puts_nothing_in_its_place(both):
    with mock.patch("kovacs_core.node.datasets.own.read_sources", side_effect=AssertionError):
        both.publish(HOURS, BARRED, agreed=False)
    both.beat()
    assert (served(both), both.answer()) == (None, "not-connected")
    assert "bars sources of your own" in told(both)
    both.owner.client.disconnect("hours")
    assert (served(both), both.answer()) == ([b"8"], 8)


def test_it_stops_her_source_at_once_also_on_a_full_disk(both):
    both.owner.fill_disk()
    with pytest.raises(KovacsError):
        both.publish(HOURS, BARRED, agreed=False)
    assert served(both) is None


def test_her_source_is_kept_unread_and_serves_again_only_once_she_has_connected_it_again(both):
    with mock.patch("kovacs_core.node.datasets.own.read_sources", side_effect=AssertionError):
        both.publish(HOURS, BARRED)
        both.send(["2026-03-03,7"], "hours")
        both.beat()
        assert (served(both), both.answer()) == ([b"8", b"7"], 15)
        assert f"neither read nor served: {both.sheet}" in told(both)
        listing = both.owner.client.data_listing()
        assert ([each.source for each in listing.data], listing.problems) == (["provider"], ())
        both.publish(HOURS, PROVIDED)
    assert served(both) is None
    assert "Connect it again" in told(both)
    both.owner.client.connect("hours", [], add=True)
    assert served(both) == [b"1"]


def test_every_way_of_connecting_is_refused_with_the_cause(firm):
    client, source = firm.owner.client, Connected("table", str(firm.sheet))
    for connect in (lambda name, one: client.connect(name, [one]), client.try_source, client.save_source):
        with pytest.raises(StateError, match="lets only providers' rows of shifts leave"):
            connect("shifts", source)
