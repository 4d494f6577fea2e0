"""An honest council behind a hostile mirror: a follower misses no entry, holds no false proof, and accuses nobody."""

import contextlib
import random
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from kovacs_core.node.council.following import follower
from kovacs_core.store.database import StoreError
from tests.support.disks import refusing_writes
from tests.support.following import DAY, Record, world_in

KEPT_TILES = 3


class Following(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = contextlib.ExitStack()
        self.stack.enter_context(mock.patch.object(follower, "KEPT_TILES", KEPT_TILES))
        self.world = self.stack.enter_context(world_in(Path(self.stack.enter_context(tempfile.TemporaryDirectory()))))
        self.world.record.add(others=1500)
        self.alice = self.world.hire("alice")
        self.past = [dict(self.world.record.files)]
        """All that the mirror has ever seen, of any origin."""
        self.usages, self.unlearnt, self.backup, self.count = [], [], None, 0

    @rule(others=st.sampled_from([0, 1, 35, 255, 700]), role=st.sampled_from(["nobody", "owner", "consumer"]))
    def record_entries(self, others, role):
        own, self.count = [], self.count + 1
        if role != "nobody":
            self.usages.append(usage := f"{self.count:04}")
            own = [self.alice.use(usage, knows_entry=role == "owner")]
            self.unlearnt += [usage] * (role == "consumer")
        self.world.clock.seconds += 10
        self.past.append(dict(self.world.record.add(*own, others=others).files))

    @rule()
    def read_chain(self):
        for usage in self.unlearnt:
            self.alice.learn_entry(usage)
        self.unlearnt = []

    @rule(has_ranges=st.booleans())
    def beat(self, has_ranges=True):
        self.world.server.has_ranges = has_ranges
        if self.unlearnt:  # Her chain server is behind.
            self.alice.ledger.read_until = 0
        self.alice.reads_chain = not self.unlearnt
        self.alice.beat()

    @rule(seed=st.integers(0, 1000), share=st.sampled_from([0.2, 0.5, 1]))
    def beat_with_lies(self, seed, share):
        chance = random.Random(seed)
        earlier = chance.choice(self.past)

        def tamper(path, content):
            old = earlier.get(path.partition("?")[0])
            lies = [old, old, old, None, chance.randbytes(len(content or b"")), content and content[:-32]]
            return chance.choice(lies) if chance.random() < share else content

        self.world.server.tamper = tamper
        self.beat()
        self.world.server.behave()

    @rule()
    def beat_with_a_full_disk(self):
        with refusing_writes(self.alice.store), contextlib.suppress(StoreError):
            self.beat()

    @rule()
    def begin_another_record(self):
        self.world.clock.seconds += 10
        self.count += 1
        leaves = self.world.record.leaves
        self.world.server.record = Record(self.world.clock, f"council.example.org/n{self.count}").add(b"new", *leaves)
        self.read_chain()

    @rule()
    def sleep(self):
        self.world.later(14 * DAY)

    @rule()
    def restart(self):
        self.alice.restart()

    @rule()
    def back_up(self):
        self.alice.back_up()
        self.backup = list(self.usages), list(self.unlearnt)

    @precondition(lambda self: self.backup)
    @rule()
    def restore(self):
        self.alice.restore()
        self.usages, self.unlearnt = map(list, self.backup)

    @invariant()
    def nobody_is_accused_and_little_is_kept(self):
        assert self.alice.alarms() <= {"out of date"}
        assert self.alice.store.database.value("SELECT count(*) FROM record_tiles") <= KEPT_TILES + 4

    def teardown(self):
        with self.stack:
            self.read_chain()
            for _ in range(len(self.world.record.leaves) // 256 // KEPT_TILES + 2):
                self.world.later(10)
                self.beat()
            assert all(map(self.alice.has_proof, self.usages)), "an entry was missed"
            assert not self.alice.alarms()


@pytest.mark.parametrize("examples", [15, pytest.param(200, marks=pytest.mark.slow)])
def test_a_follower_misses_nothing_and_accuses_nobody(examples):
    run_state_machine_as_test(Following, settings=settings(max_examples=examples, stateful_step_count=25))


def test_it_finds_a_follower_that_starts_at_the_very_end():
    quick = settings(max_examples=50, stateful_step_count=25, phases=[Phase.generate], report_multiple_bugs=False)
    with mock.patch.object(follower, "MAX_ENTRIES_PER_SECOND", 0), pytest.raises(AssertionError, match="was missed"):
        run_state_machine_as_test(Following, settings=quick)
