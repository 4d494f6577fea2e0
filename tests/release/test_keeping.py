"""Releases that know no statements about keeping the data."""

import asyncio
import json

from kovacs_core.model.keeping import KeepingState
from kovacs_core.protocol.keeping import Statement
from kovacs_core.system.launch import KOVACS
from tests.support.cheater import acting_as
from tests.support.harness import evidence_of, use


async def say_deleted(node, usage, owner):
    """Return how many statements still have a time to be sent."""
    node.store.keeping.set_latest(usage.id, Statement(KeepingState.DELETED, node.clock.now_ms(), number=1))
    node.store.keeping.due.queue(usage.id, 0)
    await node.keeping.attempt(owner.id, lambda: asyncio.sleep(0))
    return node.store.database.value("SELECT count(send_at) FROM keeping_unsent")


def test_it_ignores_them_is_tried_once_and_hears_them_after_an_update(release, old_and_new, tmp_path):
    old, new = old_and_new()
    mine, _ = use(new, old, "By the release")
    assert new.client.usage(mine.id).keeping is None
    assert "has said nothing about keeping" in " ".join(new.run("log", "show", mine.id).split())

    (owners, first), (_, second) = use(old, new, "First"), use(old, new, "Second")
    new.stop()

    async def tell(usage):
        async with acting_as(new) as node:
            await node.listen()
            return await node.keeping.outcome_at_owner(usage.id), await say_deleted(node, usage, old)

    assert asyncio.run(tell(first)) == (None, 0)
    new.start()
    (file := tmp_path / "evidence").write_bytes(evidence_of(new, first))
    assert "Delivered" in release.kovacs(old.home, "evidence", "verify", file)
    for holder, usage, states in ((new, first, ["no-report", "deleted"]), (old, owners, ["no-report"])):
        file.write_bytes(evidence_of(holder, usage))
        report = json.loads(new.run("evidence", "verify", str(file), "--json"))
        assert [each["state"] for each in report["keeping"]] == states

    new.stop()
    old.stop()
    old.start(KOVACS)
    assert asyncio.run(tell(second)) == ("completed", 1)
    assert [each.keeping and each.keeping.state for each in old.client.usages()] == ["deleted", None, None]
