import pytest

from kovacs_core.language.translator import translator
from kovacs_core.model.usage import Outcome, Role, UsageFilter
from kovacs_core.plugin.chatter import Delay
from kovacs_core.plugin.errors import CorruptError, StateError
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.store.budget import DAY, STALL_REFUNDS_PER_DAY
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.journal import Attempt
from kovacs_core.store.migrations import STEPS
from kovacs_core.store.store import Store
from tests.support.pair import NOW, PURPOSE, Pair

KEY = bytes(range(32))


@pytest.fixture
def store(tmp_path):
    store = Store(Database(tmp_path / "store.db", KEY, create=True))
    yield store
    store.close()


def add_usage(store):
    usage = store.journal.begin(Attempt(Role.OWNER, "bob@example.org", "", "", PURPOSE, NOW, Pair().owner.transcript))
    store.journal.finish(usage, Outcome.COMPLETED)
    return usage


def test_a_migration_keeps_what_was_there_and_an_older_program_keeps_off(store, tmp_path):
    usage = add_usage(store)
    store.close()
    newer = Store(Database(tmp_path / "store.db", KEY, steps=[*STEPS, "ALTER TABLE usages ADD COLUMN extra"]))
    assert newer.log.get(usage).justification == PURPOSE.justification
    assert newer.database.run("SELECT extra FROM usages") == [(None,)]
    newer.close()
    with pytest.raises(StateError, match="newer Kovacs"):
        Database(tmp_path / "store.db", KEY)


def test_a_migration_that_fails_changes_nothing(store, tmp_path):
    usage = add_usage(store)
    with pytest.raises(StoreError):
        Database(tmp_path / "store.db", KEY, steps=[*STEPS, "DELETE FROM usages; SELECT * FROM nowhere"])
    assert store.log.get(usage).id == usage
    assert store.database.value("PRAGMA user_version") == len(STEPS)


def test_the_store_opens_only_with_its_key(store, tmp_path):
    with pytest.raises(CorruptError, match="another store's"):
        Database(tmp_path / "store.db", bytes(32))


def test_a_full_disk_is_a_clear_error_and_loses_nothing(store):
    usage = add_usage(store)
    store.database.run("PRAGMA max_page_count = 1")

    def fill():
        with store.transaction():
            store.journal.finish(usage, Outcome.ABORTED)
            store.facts.put("big", bytes(1 << 20))

    with pytest.raises(StoreError, match="free space"):
        fill()
    assert store.log.get(usage).outcome is Outcome.COMPLETED


def test_a_filter_is_text_and_no_sql(store):
    add_usage(store)
    for text in ("' OR 1=1 --", "%", "_"):
        assert store.log.page(UsageFilter(search=text), 10) == store.log.page(UsageFilter(datum=text), 10) == []
    assert len(store.log.page(UsageFilter(search="QUARTERLY", datum="hours.csv"), 10)) == 1


def test_stalls_are_refunded_a_bounded_number_of_times_and_attempts_count_for_a_day(store):
    for number in range(STALL_REFUNDS_PER_DAY + 2):
        store.budgets.debit(str(number), "bob", 1000)
        store.budgets.refund_stall(str(number), 1000)
    assert store.budgets.used(999 + DAY) == {"bob": 2}
    assert store.budgets.used(1001 + DAY) == {}


def test_a_clock_that_was_set_back_does_not_hold_an_entry_for_ever(store):
    usage = add_usage(store)
    store.outbox.hold(usage, Outcome.COMPLETED, SealedEntry(b"payload", b"key"))
    store.outbox.queue(usage, Delay(60), now=1_000_000)
    store.outbox.follow_clock(now=1000)
    assert store.outbox.due(1059, 10) == []
    assert [waiting.payload for waiting in store.outbox.due(1060, 10)] == [b"payload"]


def test_the_count_of_changes_is_read_without_the_connection(tmp_path):
    """On the event loop, that would deadlock with a query that calls back into Python."""
    database = Database(tmp_path / "store.db", bytes(32), create=True)
    before = database.changes
    database.run("INSERT INTO counters VALUES ('test', 1)")
    database.close()
    assert database.changes > before


@pytest.mark.parametrize(
    ("detail", "is_translated"),
    [("The connection broke.", True), ("It said: {a}. | Run. $ The connection broke.", False)],
)
def test_a_detail_that_an_older_release_stored_is_translated_whole_or_not_at_all(store, detail, is_translated):
    usage = add_usage(store)
    store.database.run("UPDATE usages SET detail = ?, detail_text = NULL", detail)
    stored = store.log.get(usage).detail
    assert stored == detail
    assert (translator("de").message(stored) != detail) is is_translated


def test_a_hold_that_release_0_2_placed_against_its_users_own_erasure_withdraws_that(tmp_path):
    old = Database(tmp_path / "store.db", KEY, create=True, steps=STEPS[:4])
    for usage, hold, mine in (("kept", 1, 1), ("asked", 0, 1), ("theirs", 1, 0)):
        columns = (
            "id, hold, role, counterpart, counterpart_name, scheme, data, justification, tool, kind, time_ms, folded"
        )
        old.run(f"INSERT INTO usages ({columns}) VALUES (?, ?, '', '', '', '', '[]', '', '', '', 0, '')", usage, hold)
        columns = "usage, mine, kind, state, asked, request"
        old.run(f"INSERT INTO petitions ({columns}) VALUES (?, ?, 'erasure', 'pending', 0, x'')", usage, mine)
    old.close()
    store = Store(Database(tmp_path / "store.db", KEY))
    assert [each.usage for each in store.petitions.all() if each.withdrawn and each.withdrawal_due] == ["kept"]
    store.close()
