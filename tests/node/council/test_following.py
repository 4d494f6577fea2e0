"""A node follows the council's record, whatever its mirror, its clock and its disk do."""

import asyncio
import contextlib
import copy
import errno
import threading

import pytest

from kovacs_core.model.usage import Outcome
from kovacs_core.model.witnessing import WitnessState
from kovacs_core.node.council.following import contradictions, follower
from kovacs_core.node.council.following.peers import MAX_AHEAD
from kovacs_core.node.council.following.view import Progress
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.proto.following_pb2 import DelegatedCheckpoint
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.store.chain import StoredEntry
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.migrations import STEPS
from kovacs_core.store.store import Store
from kovacs_core.tlog.tiled_tree import TiledTree
from kovacs_core.tlog.tiles import Tile
from kovacs_core.tlog.tree import leaf_hash
from tests.support.clock import until
from tests.support.council import COUNCIL, COUNCIL_KEY, SPARE_KEY, key, replaced
from tests.support.disks import refusing_writes
from tests.support.following import DAY, HOUR, Record, entry_of, world_in
from tests.support.forensics import remains
from tests.support.harness import GOLDEN


@pytest.fixture
def world(tmp_path):
    with world_in(tmp_path) as world:
        yield world


@pytest.fixture
def alice(world):
    return world.hire("alice")


@pytest.fixture
def small_window(monkeypatch):
    monkeypatch.setattr(follower, "KEPT_TILES", 3)


def a_day(world, *beating, signs=True):
    for _ in range(4):
        world.later(6 * HOUR, *beating, signs=signs)


@pytest.mark.parametrize("before", [0, 1, 254, 255, 256, 65_534, 65_535, 65_536])
def test_each_entry_gets_a_proof_at_any_size(world, before):
    world.record.add(others=before)
    alice = world.hire("alice")
    alice.beat()
    for usage, others in (("a", 0), ("b", 0), ("c", 300)):
        world.record.add(alice.use(usage), others=others)
        assert alice.witnessing.of(usage).state == WitnessState.WAITING
        world.later(300, alice)
        assert alice.has_proof(usage)
        assert alice.witnessing.of(usage).state == WitnessState.WITNESSED


def test_what_a_node_fetches_is_the_same_whether_or_not_it_has_entries(world, small_window):
    world.record.add(others=2000)
    alice, bob, fetched = world.hire("alice"), world.hire("bob"), {}
    alice.use("never recorded")
    for number, others in enumerate((0, 5, 300, 0, 1500, 0, 0, 1)):
        world.record.add(alice.use(f"own {number}"), alice.use(f"late {number}", knows_entry=False), others=others)
        world.later(6 * HOUR)
        for each in (alice, bob):
            world.server.requests = fetched.setdefault(each, [])
            each.beat()
        alice.learn_entry(f"late {number}")

    assert fetched[alice] == fetched[bob]
    assert any("Range" in dict(headers) for _, headers in fetched[bob])
    assert alice.has_proof("own 7")
    assert alice.has_proof("late 6")
    assert alice.alarms() == {"unseen never recorded"}


async def test_the_beat_is_fixed_however_long_its_work_takes(world, alice):
    began, starts, durations = world.clock.seconds, [], [0, 7, 6 * HOUR + 1, 300, 0]

    async def step(council):
        starts.append(round(world.clock.seconds - began))
        world.clock.seconds += durations.pop(0)

    async def sleep(seconds):
        world.clock.seconds += seconds
        if not durations:
            await asyncio.Event().wait()

    alice.follower.step, alice.clock.sleep = step, sleep
    alice.follower.start(tasks := Tasks(alice.clock))
    await until(lambda: not durations)
    await tasks.stop()
    assert starts == [hours * HOUR for hours in (0, 6, 12, 24, 30)]


def test_a_new_node_starts_near_the_end_and_then_fetches_only_new_hashes(world):
    world.record.add(others=70_000)
    alice = world.hire("alice")
    alice.beat()
    assert world.server.sent < 40_000

    world.record.add(others=35)
    world.server.sent = 0
    world.later(300, alice)
    assert world.server.sent == len(world.record.checkpoint.raw) + 35 * 32


@pytest.mark.parametrize("clock_error", [0, -60])
def test_a_node_whose_first_fetch_comes_late_misses_nothing(world, alice, clock_error):
    world.record.add(others=1000).add(alice.use("a"), others=20_000)
    alice.clock.error = clock_error
    world.later(60, alice)
    assert alice.has_proof("a")


def test_a_store_from_before_the_council_is_of_unknown_age(tmp_path):
    old = Database(tmp_path / "store.db", bytes(32), create=True, steps=STEPS[:5])
    old.run("INSERT INTO items VALUES ('node', 'id', x'00')")
    old.close()
    store = Store(Database(tmp_path / "store.db", bytes(32)))
    store.following.note_start(5)
    assert store.following.first_start_ms() == 0
    store.close()


def test_a_consumer_may_learn_its_entry_hours_after_the_record(world, alice):
    world.record.add(alice.use("a", "awaited", knows_entry=False), others=1000)
    a_day(world, alice)
    alice.learn_entry("a")
    alice.beat()
    assert alice.has_proof("a")


def test_all_that_is_kept_is_searched_before_an_alarm(world, alice):
    alice.beat()
    alice.clock.error = 30 * DAY
    world.record.add(alice.use("a", knows_entry=False), others=1000)
    alice.clock.error = 0
    alice.beat()
    alice.learn_entry("a")
    a_day(world, alice)
    world.later(6 * HOUR, alice)
    assert alice.has_proof("a")
    assert not alice.alarms()


def test_a_laptop_that_slept_keeps_hashes_until_it_has_read_the_chain(world, alice, small_window):
    alice.beat()
    world.record.add(alice.use("own"), alice.use("awaited", "awaited", knows_entry=False), others=2000)
    alice.reads_chain = False
    for seconds in (14 * DAY, 300, 300, 300):
        world.later(seconds, alice)
    alice.learn_entry("awaited")
    alice.reads_chain = True
    for _ in range(3):
        world.later(300, alice)

    assert alice.has_proof("own")
    assert alice.has_proof("awaited")
    assert not alice.alarms()
    assert alice.follower.view.progress.read == 2002
    assert alice.store.database.value("SELECT count(*) FROM record_tiles") == 4


def test_an_entry_that_differs_gets_a_proof_of_its_own(world, alice):
    alice.use("a", "awaited", knows_entry=False)
    alice.store.chain.keep_differing("a", StoredEntry(b"a lie", b"key"))
    world.record.add(b"a lie")
    alice.beat()
    assert alice.store.following.proof("a", differing=True)
    assert not alice.has_proof("a")


def test_a_usage_stays_witnessed_when_the_chain_drops_its_entry(world, alice):
    world.record.add(alice.use("a"))
    alice.beat()
    first = alice.store.log.get("a").witnessed
    alice.store.chain.rewind(-1, 1)
    world.later(HOUR, alice)
    alice.set_state("a", "confirmed")
    a_day(world, alice)
    a_day(world, alice)
    assert alice.store.log.get("a").witnessed == first is not None
    assert not alice.alarms()


def test_an_erased_usage_leaves_only_what_every_node_keeps(world, alice):
    bob = world.hire("bob")
    world.record.add(alice.use("a"), others=10)
    alice.use("b")
    world.later(1, alice, bob)
    proof, signature = alice.store.following.proof("a", differing=False).proof, world.record.checkpoint.raw[-60:]
    world.later(300, alice, bob)
    traces = (proof[:60], signature, leaf_hash(entry_of("b")))
    assert all(each in remains(alice.home.folder) for each in traces)

    for usage in "ab":
        alice.store.erasures.erase(usage, None)
    alice.store.erasures.scrub()

    assert not any(each in remains(alice.home.folder) for each in traces)
    for sql in ("record_tiles", "record_proofs", "items WHERE space = 'following'"):
        assert alice.store.database.run(f"SELECT * FROM {sql}") == bob.store.database.run(f"SELECT * FROM {sql}")


def test_a_server_may_ignore_ranges_and_delete_partial_tiles(world, alice):
    for usage, has_ranges in (("a", False), ("b", True)):
        world.record.add(others=10)
        alice.beat()
        world.server.has_ranges = has_ranges
        shown = world.record.add(alice.use(usage)).checkpoint.raw
        files = world.record.add(others=256).files
        world.server.tamper = lambda path, content, shown=shown, files=files: (
            shown if path == "checkpoint" else None if path.partition(".p/")[0] in files.keys() - {path} else content
        )
        alice.beat()
        assert alice.has_proof(usage)
        world.server.behave()


def test_a_later_origin_is_followed_past_a_cache_and_an_earlier_one_never_again(world, alice):
    old = world.record.add(alice.use("a"), others=600)
    alice.beat()
    world.later(HOUR)
    world.server.record = Record(world.clock, "council.example.org/2").add(alice.use("b"), others=600)
    world.server.tamper = lambda path, content: old.files.get(path, content) if "tile" in path else content
    alice.beat()
    assert alice.has_proof("a")
    assert alice.has_proof("b")

    world.server.behave()
    world.server.record = old.add(alice.use("c"))
    alice.restart()
    alice.beat()
    a_day(world, alice)
    assert not alice.has_proof("c")
    assert alice.alarms() == {"out of date"}


def test_only_a_current_key_lets_new_checkpoints_count(world, alice):
    world.record.add(alice.use("a"))
    alice.beat()
    alice.trust(replaced(COUNCIL, SPARE_KEY, SPARE_KEY))
    world.record.add(alice.use("b"))
    world.later(1, alice)
    assert alice.has_proof("a")
    assert not alice.has_proof("b")

    world.record.delegate(SPARE_KEY)
    alice.beat()
    assert alice.has_proof("b")


def test_new_keys_bring_a_new_key_for_sealing_and_hide_no_contradiction(world, alice):
    twin = world.record.add(others=100).copy()
    world.record.add(b"one")
    alice.beat()
    alice.trust(replaced(COUNCIL, SPARE_KEY, SPARE_KEY))
    body = copy.deepcopy(twin.delegation.body)
    body.sealing_key = bytes([9]) * 32
    for record in (twin.add(b"two"), world.record):
        record.delegate(SPARE_KEY, body)
        world.server.record = record
        alice.beat()
        assert alice.alarms() == {"contradiction"}
    assert alice.follower.delegation().body == body


def test_a_record_that_a_thief_began_is_left_once_the_council_has_replaced_the_key(world, alice):
    honest = world.record
    world.later(HOUR, alice)
    world.server.record = Record(world.clock, "council.example.org/2", SPARE_KEY).add(others=300)
    alice.beat()
    world.server.record = honest.add(alice.use("a"))
    alice.beat()
    assert not alice.has_proof("a")

    alice.trust(replaced(COUNCIL, COUNCIL_KEY, COUNCIL_KEY))
    alice.beat()
    assert alice.has_proof("a")
    assert not alice.alarms()


def test_a_node_that_joins_anew_follows_the_other_council(world, alice):
    theirs = Record(world.clock, "other.example.org/1", key(7)).add(alice.use("a"))
    world.later(HOUR)
    world.server.record = Record(world.clock, "council.example.org/2").add(others=300)
    alice.beat()
    alice.trust(KeyHistory.begin(Side.COUNCIL, [public_of(key(7))]))
    world.server.record = theirs
    alice.beat()
    assert alice.has_proof("a")


LIES = {
    "a changed bit": lambda content: content[:-1] + bytes([content[-1] ^ 1]),
    "cut off": lambda content: content[:-1],
    "empty": lambda content: b"",
    "zeros": lambda content: bytes(len(content)),
    "a web page": lambda content: b"<html>Sign in</html>",
    "huge": lambda content: bytes(4 << 20),
    "not found": lambda content: None,
}


@pytest.mark.parametrize("victim", ["checkpoint", "delegation", "tile/0/001", "tile/0/002", "tile/1"])
def test_a_lying_mirror_spoils_nothing_and_proves_nothing(world, alice, victim):
    world.record.add(others=10)
    alice.beat()
    world.record.delegate(SPARE_KEY)
    alice.trust(replaced(COUNCIL, SPARE_KEY, SPARE_KEY))
    world.record.add(others=300).add(alice.use("a"), others=300)
    for lie in LIES.values():
        world.server.tamper = lambda path, content, lie=lie: (
            content and (lie(content) if path.startswith(victim) else content)
        )
        world.later(4 * HOUR, alice)
        assert alice.follower.problem
        assert not alice.has_proof("a")
    assert alice.alarms() == {"out of date"}

    world.server.behave()
    alice.beat()
    assert alice.has_proof("a")
    assert not alice.alarms()


def test_a_mirror_that_never_answers_ends_only_that_beat(world, alice, monkeypatch):
    released = threading.Event()
    world.record.add(alice.use("a"))
    with monkeypatch.context() as patch:
        patch.setattr(follower, "FETCH_SECONDS", 0.05)
        world.server.tamper = lambda path, content: released.wait() and content
        alice.beat()
    assert "too slow" in alice.follower.problem
    released.set()
    alice.beat()
    assert alice.has_proof("a")


def test_an_entry_that_the_council_lacks_raises_the_alarm_until_it_has_it(world, alice):
    entry = alice.use("a")
    alice.use("waits for a block", "submitted")
    alice.beat()
    for _ in range(3):
        world.later(6 * HOUR, alice)
    assert alice.witnessing.check().passed
    world.later(6 * HOUR, alice)
    alice.restart()

    assert alice.alarms() == {"unseen a"}
    assert alice.witnessing.of("a").state == WitnessState.OVERDUE
    assert not alice.witnessing.check().passed
    world.server.record = Record(world.clock, "council.example.org/2")
    world.later(1, alice)
    assert alice.alarms() == {"unseen a"}
    world.record.add(entry)
    alice.beat()
    assert not alice.alarms()


@pytest.mark.parametrize("height", [0, 1], ids=["dropped", "less deep"])
@pytest.mark.parametrize("is_confirmed_at_beats", [True, False])
def test_a_server_that_takes_confirmations_back_postpones_no_alarm(world, alice, height, is_confirmed_at_beats):
    alice.use("a", "submitted")
    for beat in range(5):
        alice.set_state("a", "confirmed")
        if not (is_confirmed_at_beats and beat % 2 == 0):
            alice.store.chain.rewind(height, 2)
        assert not alice.alarms()
        world.later(6 * HOUR, alice)
    assert alice.alarms() == {"unseen a"}


def test_an_entry_that_was_never_confirmed_is_not_due_after_a_reorganisation(world, alice):
    alice.use("a", "included")
    alice.store.chain.rewind(0, 2)
    for _ in range(2):
        a_day(world, alice)
    assert not alice.alarms()


def test_an_entry_from_before_the_start_block_is_not_expected_in_the_record(world, alice):
    alice.use("old")
    alice.start_block = 2
    alice.restart()
    for _ in range(2):
        a_day(world, alice)
    assert not alice.alarms()


def test_a_server_that_never_lets_the_node_reach_its_tip_does_not_make_it_look_offline(world, alice):
    alice.beat()
    alice.reads_chain = False
    alice.trust(COUNCIL, f"http://127.0.0.1:{closed_port(world)}")
    for _ in range(4):
        alice.ledger.answers += 1
        world.later(6 * HOUR, alice)
    assert alice.alarms() == {"out of date"}


@pytest.mark.parametrize("reads_chain", [True, False], ids=["a flood of entries", "a chain that cannot be read"])
def test_a_node_that_never_gets_to_the_records_end_says_so(world, alice, small_window, reads_chain):
    alice.use("a")
    alice.reads_chain = reads_chain
    for _ in range(5):
        world.record.add(others=1000)
        world.later(6 * HOUR, alice)
    assert alice.alarms() == {"out of date"}
    assert "not caught up" in alice.witnessing.check().detail


def test_a_usage_whose_entry_is_replaced_has_the_time_of_the_new_one(world, alice):
    world.record.add(alice.use("a"))
    alice.beat()
    alice.store.outbox.hold("a", Outcome.COMPLETED, SealedEntry(b"another", b"key"))
    assert alice.witnessing.of("a").state == WitnessState.WAITING
    world.record.add(b"another")
    world.later(HOUR, alice)
    assert alice.store.log.get("a").witnessed.timestamp() == world.clock.now()


def test_many_entries_without_a_proof_never_hold_the_store_for_long(world, alice, monkeypatch):
    for number in range(1200):
        alice.use(str(number))
    database, rows = alice.store.database, [0]
    run = database.run

    def counting(sql, *values):
        found = run(sql, *values)
        rows.append(len(found))
        return found

    commits, transaction = [], alice.follower.view._transaction

    @contextlib.contextmanager
    def watched():
        before = len(rows)
        with transaction():
            yield
        commits.append(len(rows) - before)

    monkeypatch.setattr(database, "run", counting)
    monkeypatch.setattr(alice.follower.view, "_transaction", watched)
    alice.beat()
    a_day(world, alice)
    assert max(rows + commits) <= 1000
    assert len(alice.store.following.overdue()) == 1200


def test_a_wrong_clock_makes_no_entry_overdue(world, alice):
    alice.use("a")
    alice.beat()
    for error in (30 * DAY, -30 * DAY, 0):
        alice.clock.error = error
        world.later(300, alice)
        assert not alice.alarms()


def test_a_new_record_has_time_to_catch_up(world, alice):
    alice.use("a")
    alice.beat()
    world.later(23 * HOUR, alice)
    world.server.record = Record(world.clock, "council.example.org/2")
    for _ in range(3):
        world.later(6 * HOUR, alice)
    assert not alice.alarms()


@pytest.mark.parametrize("shift", [-3 * DAY, DAY])
def test_checkpoints_from_the_past_or_the_future_are_not_fresh(world, alice, shift):
    world.record.clock = type(world.clock)(world.clock)
    world.record.clock.error = shift
    world.later(0, alice)
    a_day(world, alice)
    assert alice.alarms() == {"out of date"}


def test_only_time_online_counts_towards_out_of_date_and_a_restart_keeps_it(world, alice):
    alice.beat()
    world.later(14 * DAY, alice, signs=False)
    assert not alice.alarms()

    alice.reads_chain = False
    alice.trust(COUNCIL, f"http://127.0.0.1:{closed_port(world)}")
    a_day(world, alice)
    assert not alice.alarms()

    alice.reads_chain = True
    alice.restart()
    for _ in range(3):
        world.later(6 * HOUR, alice)
    assert alice.alarms() == {"out of date"}
    assert "Cannot reach" in alice.witnessing.check().detail


def closed_port(world):
    with world.serve(None) as server:
        return server.server_port


def test_a_record_of_another_chain_is_said(world, alice):
    world.server.record = Record(world.clock, chain="another").add()
    alice.beat()
    assert alice.alarms() == {"other chain"}


def test_without_an_agreed_address_or_a_council_the_node_says_so_and_does_not_fail(alice):
    alice.use("a")
    alice.trust(COUNCIL, "")
    assert alice.witnessing.of("a").state == WitnessState.NOT_AGREED
    assert ["not witnessed" in each.text for each in alice.witnessing.notices()] == [True]

    alice.membership.council = None
    assert alice.witnessing.of("a").state == WitnessState.NO_COUNCIL
    assert not list(alice.witnessing.notices())
    assert alice.witnessing.check().passed
    assert "the chain server's word" in alice.witnessing.check().detail


def proves_contradiction(employee):
    """With nothing but the files in the folder."""
    (folder,) = employee.follower.contradictions.folder.iterdir()
    opened = []
    for number in "12":
        delegation = Delegation.from_bytes((folder / f"{number}.delegation").read_bytes())
        assert delegation.key == public_of(COUNCIL_KEY)
        opened.append(Checkpoint.open((folder / f"{number}.checkpoint").read_bytes(), delegation))
    small, large = sorted(opened, key=lambda each: each.size)
    if small.size == large.size or small.time_ms > large.time_ms:
        return small.root != large.root
    files = {Tile.from_path(p.relative_to(folder).as_posix()): p for p in folder.glob("tile/**/*") if p.is_file()}
    tree = TiledTree(large.size, {(t.level, t.index): p.read_bytes() for t, p in files.items()}.__getitem__)
    return tree.root_at(large.size) == large.root and tree.root_at(small.size) != small.root


FORKS = {"the same size": 300, "larger": 301, "much larger": 66_000, "smaller and later": 20}


@pytest.mark.parametrize("fork", FORKS)
def test_a_council_that_contradicts_itself_is_found_out(world, alice, fork):
    twin = world.record.add(others=100).copy()
    world.record.add(b"one", others=300)
    alice.beat()
    world.later(60)
    world.server.record = twin.add(alice.use("a"), others=FORKS[fork])
    alice.beat()
    alice.restart()

    assert alice.alarms() == {"contradiction"}
    assert proves_contradiction(alice)
    assert not alice.has_proof("a")


@pytest.mark.parametrize("others", [300, 301, 900])
def test_peers_who_are_shown_different_records_find_out_without_a_fetch(world, alice, others):
    twin = world.record.add(others=100).copy().add(b"two", others=others)
    world.record.add(b"one", others=300)
    bob = world.hire("bob", world.serve(twin))
    world.later(0, alice, bob)
    world.server.requests.clear()
    alice.meet(bob)
    world.later(0, alice, bob)
    assert [path for path, _ in world.server.requests] == ["checkpoint"]
    assert bob.alarms() == {"contradiction"}
    assert proves_contradiction(bob)

    alice.restart()
    world.record.add(others=1000)
    alice.beat()
    assert alice.alarms() == {"contradiction"}
    assert proves_contradiction(alice)


def test_a_peer_can_neither_forge_a_contradiction_nor_fill_the_store(world, alice):
    alice.beat()
    honest, forged = world.record.copy(), Record(world.clock, by=key(7)).add(b"forged")
    offers = [(forged.checkpoint.raw, forged.delegation.raw), (b"junk", b"junk"), (bytes(1 << 20), b"")]
    offers += [(honest.add(others=1).checkpoint.raw, honest.delegation.raw) for _ in range(30)]
    for number, (checkpoint, delegation) in enumerate(offers):
        alice.follower.hear(str(number), DelegatedCheckpoint(checkpoint=checkpoint, delegation=delegation))
    alice.beat()
    assert len(alice.follower.view.progress.ahead) == MAX_AHEAD

    world.server.record = honest
    alice.beat()
    assert not alice.follower.view.progress.ahead
    assert not alice.alarms()


def test_a_node_that_is_kept_on_an_earlier_record_learns_that_from_a_peer(world, alice):
    world.later(HOUR, alice)
    bob = world.hire("bob", world.serve(Record(world.clock, "council.example.org/2").add()))
    bob.beat()
    alice.meet(bob)
    alice.beat()
    a_day(world, alice)
    assert alice.alarms() == {"out of date"}


def test_a_full_disk_loses_neither_an_entry_nor_a_contradiction(world, alice, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    twin = world.record.copy()
    world.record.add(others=1)
    alice.beat()
    honest = world.record.add(alice.use("a"), others=300)
    with refusing_writes(alice.store), monkeypatch.context() as patch:
        patch.setattr(contradictions, "write_private", full)
        for world.server.record in (honest, twin.add(b"other")):
            with pytest.raises(StoreError):
                alice.beat()
        assert "could not be saved" in alice.witnessing.check().detail

    world.server.record = honest
    alice.beat()
    assert alice.has_proof("a")
    assert proves_contradiction(alice)


@pytest.mark.parametrize("new_origin", [False, True])
def test_a_crash_at_any_statement_loses_nothing(world, alice, small_window, new_origin):
    class Crash(BaseException):
        pass

    world.record.add(others=600)
    alice.beat()
    world.later(60)
    if new_origin:
        world.server.record = Record(world.clock, "council.example.org/2")
    world.record.add(alice.use("a"), others=300).add(alice.use("b"))
    alice.use("lacking")
    alice.back_up()
    for crash_at in range(1000):
        alice.restore()
        run, left = alice.store.database.run, iter(range(crash_at))

        def crashing(*arguments, run=run, left=left):
            if next(left, None) is None:
                raise Crash
            return run(*arguments)

        alice.store.database.run = crashing
        try:
            alice.beat()
            break
        except Crash:
            alice.restart()
        alice.beat()
        assert alice.has_proof("a")
        assert alice.has_proof("b")
        assert not alice.alarms()
    assert crash_at > 15


def test_stored_progress_of_version_1_opens():
    progress = Progress.from_bytes((GOLDEN / "record-progress-v1.bin").read_bytes())
    assert (progress.size, progress.read, progress.kept_from, progress.waited_seconds) == (1000, 768, 256, 90)
    assert [each.checkpoint.size for each in progress.ahead] == [1001]
