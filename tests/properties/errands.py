"""Adds all that waits for a peer to `Dispute`, and checks that none of it is lost, or done twice."""

import contextlib
import sys
from dataclasses import dataclass, field

from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, precondition, rule

from kovacs_core.client import KovacsError, Stage, Usage
from kovacs_core.profile.bundle import ProfileBundle
from tests.properties.faults import TROUBLES, CrashError, in_trouble
from tests.properties.machine import DAY, OTHER, Dispute, roles, which
from tests.support.joining import signed

OWNER, WAIT_DAYS, KEPT_DAYS = "owner@example.org", 7, 30
FREE, NEEDS_APPROVAL, MISSING = "hours", "salary", "nothing"
SETTINGS = """
extends = "local"
deployment.name = "Example"
[datasets.shifts]
columns = { day = "date", note = "text" }
time = "day"
providers = ["consumer@example.org"]
audience = ["nobody@example.org"]
"""
data = st.sampled_from([FREE, FREE, NEEDS_APPROVAL, MISSING])
troubles = st.sampled_from([*TROUBLES, "none"])


@dataclass
class Errand:
    """A waiting request. Its key is also its justification."""

    datum: str
    made: float
    accepted: bool = False
    """The node has said that it waits, or has delivered."""
    answer: str = ""
    cancelled: bool = False
    withheld: bool = False
    """The owner has objected to its usage, or the consumer has erased that."""
    usages: dict = field(default_factory=lambda: {role: set() for role in OTHER})
    """The completed ones that each log has ever shown."""

    @property
    def is_refused(self):
        return self.datum == MISSING or self.answer == "declined"


class Errands(Dispute):
    def __init__(self):
        super().__init__()
        self.errands, self.messages, self.rows, self.count = {}, {}, {}, 0
        self.owner, self.consumer = self.sides["owner"], self.sides["consumer"]
        self.profile = signed(SETTINGS)

    def next_name(self):
        self.count += 1
        return f"errand {self.count}"

    def age(self, time):
        return (self.world.clock.now() - time) / DAY

    @contextlib.contextmanager
    def during(self, trouble, sender="consumer"):
        self.start()
        self.world.rest()
        self.look_at_logs()
        with in_trouble(self.world, trouble, sender), contextlib.suppress(KovacsError, CrashError):
            yield

    @initialize(first=st.tuples(data, troubles), second=st.tuples(data, troubles))
    def begin_with_errands(self, first, second):
        """So that there is something to repeat, cancel or lose from the first step on."""
        for each in (first, second):
            self.ask_and_leave(*each)
            self.nothing_is_lost_or_done_twice()

    @rule(datum=data, trouble=troubles)
    def ask_and_leave(self, datum, trouble):
        key = self.next_name()
        self.errands[key] = Errand(datum, self.world.clock.now())
        self.ask(key, trouble)

    @precondition(lambda self: self.errands)
    @rule(index=which, trouble=troubles, days=st.sampled_from([2, 0]))
    def repeat(self, index, trouble, days):
        """As its user would, to pick up the data, or after an error. Later than this it is a new request."""
        key = list(self.errands)[-1 - index % len(self.errands)]
        errand = self.errands[key]
        self.world.clock.ahead += days * DAY
        if self.age(errand.made) < WAIT_DAYS and not errand.cancelled:
            self.ask(key, trouble)

    def ask(self, key, trouble):
        errand = self.errands[key]
        events = self.consumer.client.stream(OWNER, errand.datum, key, idempotency_key=key, wait=True)
        is_accepted = False
        with self.during(trouble), contextlib.closing(events):
            is_accepted = any(isinstance(event, Usage) or event.stage is Stage.WAITING for event in events)
        errand.accepted |= is_accepted
        if errand.withheld:
            assert not is_accepted, "a result outlives consent"
        elif errand.is_refused:  # A client that hears the answer needs no record of it.
            errand.accepted &= key in self.listed() | self.listed(ended=True)
        else:
            assert is_accepted or trouble == "sender's disk is full", "a wait ended without an answer"

    @precondition(lambda self: self.errands)
    @rule(index=which)
    def cancel(self, index):
        key = list(self.errands)[-1 - index % len(self.errands)]
        self.consumer.client.cancel_waiting(key)
        self.errands[key].cancelled = True

    @precondition(lambda self: self.errands)
    @rule(index=which, role=roles)
    def object_or_erase(self, index, role):
        self.start()
        self.nothing_is_lost_or_done_twice()
        key = list(self.errands)[-1 - index % len(self.errands)]
        errand, client = self.errands[key], self.sides[role].client
        if errand.withheld or not errand.usages["consumer"]:
            return
        for usage in [each.id for each in client.usages() if each.id in errand.usages[role]]:
            if role == "owner":
                client.send_message(usage, "objection", "No")
                self.try_again("none")
            else:
                client.erase(usage, local=True)
            errand.withheld = True

    @rule(approve=st.sampled_from([True, True, False]))
    def decide(self, approve):
        for approval in self.owner.client.approvals()[:1]:
            self.owner.client.answer_approval(approval.id, approve=approve)
            if errand := self.errands.get(approval.justification):
                errand.answer = "approved" if approve else "declined"

    @rule(day=st.sampled_from([1, 2]), trouble=troubles)
    def send_rows(self, day, trouble):
        name = self.next_name()
        with self.during(trouble):
            self.consumer.client.send_rows("shifts", f"owner,day,note\n{OWNER},2026-03-0{day},{name}\n".encode())
            self.rows[day] = name, self.world.clock.now()

    @rule(role=roles, index=which, trouble=troubles)
    def write(self, role, index, trouble):
        self.start()
        if usage := self.pick(role, index):
            text = self.next_name()
            with self.during(trouble, role):
                self.sides[role].client.send_message(usage.id, "question" if role == "owner" else "answer", text)
                self.messages[text] = role, usage.justification.split()[0]

    @rule(role=roles, index=which, ask_first=st.booleans(), by_hold=st.booleans(), trouble=troubles)
    def withdraw_erasure(self, role, index, ask_first, by_hold, trouble):
        self.start()
        if ask_first:
            self.erase(role, index, local=False, approved=False)
        with self.during(trouble, role):
            if usage := self.pick(role, index):
                self.keep(role, usage, by_hold=by_hold)

    @rule(trouble=st.sampled_from(["recipient's disk is full", "none"]))
    def pass_on_an_update(self, trouble):
        """Each has another audience, so it waits for the owner's consent."""
        self.profile = signed(SETTINGS.replace("nobody", f"p{self.profile.body.serial}"), self.profile)
        with self.during(trouble):
            self.visit()

    def visit(self):
        self.owner.node.membership.compare("consumer@example.org", ProfileBundle.of(self.profile))

    @rule(trouble=troubles)
    def try_again(self, trouble):
        with self.during(trouble):
            self.world.hours_later()

    @rule(role=roles)
    def restore(self, role):
        """A restored node goes back in time, so nothing is promised of what it was asked to do before."""
        super().restore(role)
        if self.backups:
            for key in self.errands:
                self.consumer.client.cancel_waiting(key)
            self.errands, self.messages, self.rows = {}, {}, {}

    def listed(self, ended=False):
        return {each.idempotency_key for each in self.consumer.client.waiting(ended=ended)}

    @invariant()
    def nothing_is_lost_or_done_twice(self):
        self.world.rest()
        for role, side in self.sides.items():
            for usage in side.client.usages():
                if usage.outcome == "completed" and usage.justification in self.errands:
                    self.errands[usage.justification].usages[role].add(usage.id)
        waiting, ended = self.listed(), self.listed(ended=True)
        for key, errand in self.errands.items():
            assert max(map(len, errand.usages.values())) <= 1, "data were used twice"
            if errand.datum == NEEDS_APPROVAL and errand.answer != "approved":
                assert not errand.usages["owner"], "data left without approval"
            if key in ended:
                assert errand.is_refused or self.age(errand.made) > WAIT_DAYS, "a wait ended without an answer"
            elif errand.accepted and not errand.cancelled and self.age(errand.made) < KEPT_DAYS:
                assert key in waiting or errand.usages["consumer"], "a wait is lost"

    @rule()
    def let_all_troubles_pass(self):
        for _ in range(2):
            self.try_again("none")
        self.nothing_is_lost_or_done_twice()
        for key in self.listed() & self.errands.keys():
            errand = self.errands[key]
            assert errand.datum == NEEDS_APPROVAL and not errand.answer, "a wait is stuck"  # noqa: PT018
        for usage in self.owner.client.usages():
            if usage.outcome == "completed" and usage.justification in self.errands:
                told = any(notice.topic == "copies" for notice in self.owner.node.notices())
                is_old = self.age(usage.time.timestamp()) > 7
                assert self.owner.node.copies.get(usage.id) or told or is_old, "a copy is lost without a word"
        for side in self.sides.values():
            assert "not-told" not in [each.obstacle for each in side.client.petitions()], "a withdrawal is stuck"
        self.visit()
        assert self.owner.node.membership.latest.raw == self.profile.raw, "an update is refused for good"
        self.check_messages()
        self.check_rows()

    def check_messages(self):
        for text, (role, number) in self.messages.items():
            threads = [
                [message.text for message in self.sides[each].client.messages(usage.id)]
                for each in (role, OTHER[role])
                for usage in self.sides[each].client.usages()
                if usage.justification.split()[0] == number and not usage.rectified
            ]
            if len(threads) == 2:  # Neither side has erased the usage.
                assert [thread.count(text) for thread in threads] == [1, 1], "a message is lost, or came twice"

    def check_rows(self):
        held = b"".join(self.owner.node.store.provided.contents("shifts").values()).decode()
        for day, (name, time) in self.rows.items():
            if self.age(time) < KEPT_DAYS:
                rows = [row for row in held.splitlines() if row.startswith(f"2026-03-0{day}")]
                assert rows == [f"2026-03-0{day},{name}"], "rows are lost, stale or doubled"

    def teardown(self):
        try:
            if not sys.exception():
                self.let_all_troubles_pass()
        finally:
            super().teardown()
