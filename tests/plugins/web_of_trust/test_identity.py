import time

import pytest

from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.identity import Anchor
from kovacs_core.testing import IdentityConformance, IdentityWorld
from tests.plugins.web_of_trust.colleagues import Colleague, introduced
from tests.support.people import friends, identity, trust


@pytest.fixture
def world():
    alice, bob = friends("alice", "bob")
    return IdentityWorld(alice, bob, identity("alice"), [Anchor(b"a card", alice.credential())])


class TestConformance(IdentityConformance):
    pass


class TestConformanceThroughAnIntroducer(IdentityConformance):
    @pytest.fixture
    def world(self):
        verifier, holder, _ = introduced()
        return IdentityWorld(holder.plugin, verifier.plugin, Colleague("bob").plugin, [Anchor(b"a card", holder.card)])


def test_a_second_key_for_a_known_name_is_refused_loudly(world):
    with pytest.raises(RefusedError, match="WARNING: a second key"):
        trust(world.bob, world.impostor)


def test_a_display_name_cannot_change_after_it_was_trusted(world):
    world.alice.host.display_name = "The Works Council"
    assert world.bob.verify(world.alice.credential(), time.time()).display_name == "Alice"
