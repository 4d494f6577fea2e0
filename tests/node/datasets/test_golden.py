"""What any release stored of datasets still opens, whole."""

import shutil

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Selection, UsageFilter
from kovacs_core.node.datasets.receiving import receive_provided
from kovacs_core.proto.peer_pb2 import ProvidedRows
from tests.support.cheater import acting_as
from tests.support.datasets import ALL, ROWS
from tests.support.harness import GOLDEN


@pytest.mark.parametrize("recording", sorted((GOLDEN / "datasets").iterdir()), ids=lambda path: path.name)
async def test_connections_copies_approvals_and_rows_on_their_way_are_read(recording, tmp_path):
    people = shutil.copytree(recording, tmp_path / "copy") / "people"
    alice, bob = (Person(f"{name}@example.org", people / name) for name in ("alice", "bob"))
    async with acting_as(bob) as provider:
        assert [each.state for each in provider.providing.sent()] == ["delivered", "waiting"]
        queued = ProvidedRows.FromString(
            provider.store.sent_rows.message(provider.store.sent_rows.waiting(alice.id)[0].seq)
        )
    async with acting_as(alice) as node:
        (approval,) = node.store.approvals.all(now=0)
        assert (approval.consumer, approval.data, approval.justification) == (bob.id, (ALL,), "All of it")
        assert node.store.rules.all()[0].ask
        _, delivered = node.store.log.all(UsageFilter())
        assert node.copies.get(delivered.id) == [b"hours\n7.5\n-1\n"]
        await node.datasets.refresh(node.profile.datasets["hours"])
        assert node.datasets.rows("hours").select(Selection("hours")) == ROWS
        receive_provided(node.store, node.in_force, bob.id, queued, node.clock.now())
        await node.datasets.disconnect("hours")
        assert node.datasets.rows("hours").select(Selection("hours", ("project",))) == b"project\nDelivered\nQueued\n"
