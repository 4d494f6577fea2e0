"""After a failed write a service remembers only what the store has, and the same call works once there is room."""

import contextlib

import pytest

from kovacs_core.client import Effect, NotificationMode, Rule, Scope
from kovacs_core.protocol.card import Card
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.cheater import acting_as
from tests.support.disks import refusing_writes, small_disk
from tests.support.harness import use

PASSPHRASE = "correct horse battery"


@pytest.fixture
def alice(make_company):
    return make_company("alice", start=False).people[0]


async def test_tokens_rules_and_the_mode_of_notifications_stay_as_they_are_stored(alice):
    def state():
        return node.tokens.all(), node.rules.policy, node.notifier.settings.mode

    async with acting_as(alice) as node:
        node.tokens.create("old", [Scope.LOG])
        number = node.rules.add(Rule(Effect.DENY), dry_run=False).rule.number
        before = state()
        with refusing_writes(node.store):
            for change in (
                lambda: node.tokens.create("new", [Scope.LOG]),
                lambda: node.tokens.revoke("old"),
                lambda: node.rules.add(Rule(Effect.ALLOW), dry_run=False),
                lambda: node.rules.remove(number),
            ):
                with pytest.raises(StoreError):
                    change()
            with pytest.raises(StoreError):
                await node.notifier.change(NotificationMode.OFF, "")
        assert state() == before


async def test_the_follower_reads_the_blocks_again_that_it_could_not_record(alice):
    async with acting_as(alice) as node:
        follower = node.ledger.follower
        with refusing_writes(node.store), pytest.raises(StoreError):
            await follower.catch_up()
        assert follower.chain == ""
        await follower.require_same_chain()
        with refusing_writes(node.store), pytest.raises(StoreError):
            await follower.catch_up()
        assert follower.checkpoint is None
        await follower.catch_up()
        assert follower.checkpoint == node.store.chain.checkpoint() is not None


async def test_cards_that_could_not_be_stored_come_again_at_the_next_visit(make_company):
    alice, bob, carol = make_company("alice", "bob", "carol", start=False).people
    card = Card.from_text(carol.run("card"))
    bob.start()
    async with acting_as(alice) as node:
        node.store.cards.delete(carol.id)
    async with acting_as(alice) as node:
        with refusing_writes(node.store):
            await node.discovery.visit([bob.id])
        assert node.directory.ids() == [bob.id]
        await node.discovery.visit([bob.id])
        assert node.directory.addresses(carol.id) == card.body.addresses


@pytest.mark.servers
def test_a_new_passphrase_that_finds_no_room_leaves_the_store_working_under_the_old_one(tmp_path):
    with small_disk(tmp_path / "disk", 8) as disk:
        with contextlib.closing(Store.create(home := Home(disk))) as store:
            store.facts.put("large", bytes(3 << 20))
            store.database.checkpoint()
            key, changes = store.database.key, store.database.changes
            (disk / "ballast").write_bytes(bytes(4 << 20))
            with pytest.raises(StoreError, match="could not get a new key"):
                store.set_passphrase(home, "", PASSPHRASE)
            store.facts.put("later", b"kept")
            assert (store.database.key, store.passphrase, store.database.changes) == (key, "", changes + 1)
        (disk / "ballast").unlink()
        with contextlib.closing(Store.open(home)) as store:
            store.set_passphrase(home, "", PASSPHRASE)
        with contextlib.closing(Store.open(home, PASSPHRASE)) as store:
            assert (store.facts.get("later"), len(store.facts.get("large"))) == (b"kept", 3 << 20)


async def test_retention_that_could_not_be_committed_runs_again_at_once(make_company, monkeypatch):
    alice, bob = make_company("alice", "bob", settings={"rights.retention_days": 1}).people
    alice.client.put("hours.csv", b"hours")
    mine, _ = use(alice, bob, "Why")
    alice.stop()
    async with acting_as(alice) as node:
        node.clock.move(3 * DAY)
        run = node.store.database.run

        def full_at_commit(sql, *values):
            if sql == "COMMIT":  # Until then, SQLite keeps a small transaction in memory.
                raise StoreError("The disk is full.")
            return run(sql, *values)

        with monkeypatch.context() as patch:
            patch.setattr(node.store.database, "run", full_at_commit)
            with pytest.raises(StoreError):
                node.rights_recorder.erase_due()
        node.rights_recorder.erase_due()
        assert node.store.erasures.was_erased(mine.id)
