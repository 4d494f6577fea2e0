"""A copy that the disk has no room for is saved later, or the owner is told that it is lost."""

import pytest

from kovacs_core.client import NotFoundError
from kovacs_core.node.exchange import kept_copies
from kovacs_core.store.database import StoreError
from tests.support.cheater import acting_as
from tests.support.clock import idle, until
from tests.support.harness import use


@pytest.fixture
def used(make_company):
    """Alice, with a usage of which she has no copy yet."""
    alice, bob = make_company("alice", "bob", settings={"rights.copy_bytes": 1}).people
    alice.client.put("hours.csv", b"hours")
    usage, _ = use(alice, bob, "Why")
    alice.stop()
    return alice, usage.id


def no_room(*_):
    raise StoreError("The disk is full.")


async def fail_to_keep(node, usage):
    with node.copies.keeping(usage, [b"hours"], no_room):
        pass
    await idle(node)
    return [notice.key for notice in node.copies.notices()]


async def test_it_can_be_read_meanwhile_and_is_saved_once_there_is_room(used):
    alice, usage = used
    async with acting_as(alice) as node:
        assert await fail_to_keep(node, "a decoy") == []
        assert await fail_to_keep(node, usage) == ["delayed"]
        assert node.copies.get(usage) == [b"hours"]
        await node.start()
        await until(lambda: not list(node.copies.notices()))
    alice.start()
    assert alice.client.kept_copy(usage) == {"hours.csv": b"hours"}


@pytest.mark.parametrize(("memory", "at_first"), [(1 << 20, "delayed"), (4, "lost")])
async def test_if_the_node_stops_first_or_has_no_memory_for_it_the_owner_is_told(used, monkeypatch, memory, at_first):
    alice, usage = used
    monkeypatch.setattr(kept_copies, "MAX_DELAYED_BYTES", memory)
    async with acting_as(alice) as node:
        assert await fail_to_keep(node, usage) == [at_first]
        node.store.copies.put = no_room
    alice.start()
    assert "Copies of what you sent that a full disk has cost lately: 1." in alice.client.status().notices
    with pytest.raises(NotFoundError, match="The disk was too full for it"):
        alice.client.kept_copy(usage)
