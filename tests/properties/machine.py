"""Draws what two people and their machines might do, in any order, and checks after each step that nobody is harmed."""

import contextlib
import io
from collections import Counter
from dataclasses import dataclass, field, replace

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from kovacs_core.client import KovacsError
from kovacs_core.evidence.verifier import Verifier
from tests.properties.faults import FALSE_ENTRY, PATCHES, WRONG_KEY, WRONG_SEED, CrashError, struck_by
from tests.properties.world import World
from tests.support.harness import evidence_of

DAY = 86_400
HOLDING_DAYS, RETENTION_DAYS = 30, 45
OTHER = {"owner": "consumer", "consumer": "owner"}
ANSWERS = [(first, *then) for first in ("approve", "decline", "withdraw") for then in (["approve"], [])] + [()]
roles, faults = st.sampled_from(list(OTHER)), st.sampled_from([*PATCHES, *["none"] * 4])
days = st.sampled_from([HOLDING_DAYS + 1, 0, 2])
which = st.sampled_from([0, 1, 2])
"""A usage, counted from the newest."""


@dataclass
class Exchange:
    """What really happened, apart from what the nodes say. Its number starts every justification that it has."""

    fault: str
    time: float
    readable: bool
    asked_erasure: set = field(default_factory=set)
    """Who has ever signed a request."""
    wants_erasure: set = field(default_factory=set)
    """Who has asked, and has neither withdrawn that nor been restored since."""
    withdrawing: set = field(default_factory=set)
    """Who has withdrawn, and has not been shown yet that the other node has confirmed it."""
    open_requests: set = field(default_factory=set)
    """Whose request the other node may still act on."""
    hold_lifted: dict = field(default_factory=dict)
    """When each side lifted a hold that had kept a due erasure back."""
    approved_erasure: set = field(default_factory=set)
    owner_saw_request: float | None = None
    files: dict = field(default_factory=lambda: {role: set() for role in OTHER})


def number_of(usage):
    return int(usage.justification.split()[0])


def numbered(side):
    """The usages of `Dispute.request`."""
    return [usage for usage in side.client.usages() if usage.justification[0].isdigit()]


class Dispute(RuleBasedStateMachine):
    template = folder = None

    def __init__(self):
        super().__init__()
        self.world = World(self.template, self.folder)
        self.sides = self.world.sides
        self.cards = [side.client.card().encode() for side in self.sides.values()]
        self.exchanges, self.backups, self.ended_proposals, self.proposed_at = [], {}, set(), {}
        self.gone = {role: set() for role in OTHER}
        """The exchanges that a side erased by the rules, or that are younger than the backup it was restored from."""
        self.logs, self.altered, self.judged = {role: {} for role in OTHER}, set(), set()

    def teardown(self):
        self.world.close()

    def pick(self, role, index):
        usages = numbered(self.sides[role]) if self.sides[role].up else []
        return usages[index % len(usages)] if usages else None

    @initialize(fault=faults, days=days)
    def begin_with_a_past(self, fault, days):
        """So that there is something to erase or correct from the first step on."""
        for each in (fault, "none"):
            self.request(each, then="nothing", published=True)
        self.wait(days)

    @rule(
        fault=faults,
        then=st.sampled_from(["restore", "nothing", "backup"]),
        published=st.sampled_from([True, True, False]),
    )
    def request(self, fault, then, published):
        self.start()
        self.look_at_logs()
        number = len(self.exchanges)
        with struck_by(fault), contextlib.suppress(KovacsError, CrashError):
            self.sides["consumer"].client.request("owner@example.org", "hours", f"{number}")
        readable = fault not in (*WRONG_KEY, "refusal", "break before the seed", "owner invents a delivery")
        self.exchanges.append(Exchange(fault, self.world.clock.now(), readable))
        crashed = fault.split()[0] if "crashes" in fault else None
        if crashed:
            self.sides[crashed].stop()
        if then != "nothing":
            self.back_up(crashed or "owner")
        if then == "restore":
            self.restore(crashed or "owner")
        if published:
            self.follow_ledger()

    def start(self):
        for side in self.sides.values():
            side.start()

    @rule(role=roles)
    def stop(self, role):
        self.sides[role].stop()

    def follow_ledger(self):
        for side in self.sides.values():
            side.follow_ledger()
        if self.sides["owner"].up and self.sides["consumer"].up:
            self.false_entries_are_noticed()

    @rule(days=days)
    def wait(self, days):
        self.world.clock.ahead += days * DAY
        self.start()
        self.look_at_logs()
        self.follow_ledger()
        self.look_at_logs()
        for side in self.sides.values():
            side.pursue_rights()

    @rule(role=roles, index=which, local=st.sampled_from([False, False, False, True]), approved=st.booleans())
    def erase(self, role, index, local, approved):
        if usage := self.pick(role, index):
            with contextlib.suppress(KovacsError):
                self.sides[role].client.erase(usage.id, local=local)
                exchange = self.exchanges[number_of(usage)]
                asking = exchange.asked_erasure, exchange.wants_erasure, exchange.open_requests
                for each in [exchange.approved_erasure] if local else asking:
                    each.add(role)
                exchange.withdrawing.discard(role)
            self.answer(OTHER[role], "erasure", approved)

    def keep(self, role, usage, *, by_hold):
        client, exchange = self.sides[role].client, self.exchanges[number_of(usage)]
        had_asked = (asked := self.erasure(role, usage, mine=True)) and asked.state != "declined"
        client.set_hold(usage.id, True) if by_hold else client.withdraw_erasure(usage.id)
        exchange.wants_erasure.discard(role)
        if had_asked:
            exchange.withdrawing.add(role)

    def erasure(self, role, usage, *, mine):
        petitions = self.sides[role].client.petitions()
        return next((p for p in petitions if (p.usage_id, p.right, p.mine) == (usage.id, "erasure", mine)), None)

    @rule(role=roles, index=which, answers=st.sampled_from(ANSWERS))
    def correct(self, role, index, answers):
        self.start()
        self.look_at_logs()
        if usage := self.pick(role, index):
            text = f"{number_of(usage)} correction {len(self.proposed_at)}"
            self.proposed_at[text] = self.world.clock.now()
            with contextlib.suppress(KovacsError):
                self.sides[role].client.rectify(usage.id, text)
                for answer in answers:
                    if answer == "withdraw":
                        self.ended_proposals.add((role, self.sides[role].client.withdraw(usage.id).justification))
                    else:
                        self.answer(OTHER[role], "rectification", answer == "approve")
                self.sides[role].pursue_rights()

    @rule(role=roles, right=st.sampled_from(["erasure", "rectification"]), approve=st.booleans())
    def answer(self, role, right, approve):
        client = self.sides[role].client
        for petition in client.petitions(mark_seen=True) if self.sides[role].up else ():
            with contextlib.suppress(KovacsError):
                exchange = self.exchanges[number_of(client.usage(petition.usage_id))]
                if not petition.mine and (role, petition.right, petition.withdrawn) == ("owner", "erasure", False):
                    exchange.owner_saw_request = exchange.owner_saw_request or self.world.clock.now()
                if petition.mine or petition.right != right:
                    continue
                client.answer(petition, approve=approve)
                if right == "erasure":
                    exchange.approved_erasure.add(role)
                elif not approve:
                    self.ended_proposals.add((role, petition.justification))

    @rule(role=roles, index=which)
    def toggle_hold(self, role, index):
        if (usage := self.pick(role, index)) and usage.hold:
            exchange, asked = self.exchanges[number_of(usage)], self.erasure(role, usage, mine=False)
            if self.is_old(exchange) or (asked and not asked.withdrawn):
                exchange.hold_lifted[role] = self.world.clock.now()
            self.sides[role].client.set_hold(usage.id, False)
            self.logs[role][number_of(usage)] = replace(usage, hold=False)
        elif usage:
            self.keep(role, usage, by_hold=True)

    @rule(role=roles)
    def back_up(self, role):
        self.look_at_logs()
        # A usage that a crash interrupted is in no log yet, and must be in the backup all the same.
        held = {number for number, each in enumerate(self.exchanges) if self.is_due(role, number)}
        self.backups[role] = self.sides[role].back_up(), held, self.logs[role]

    @rule(role=roles)
    def restore(self, role):
        role = role if role in self.backups else OTHER[role]
        if role in self.backups:
            backup, held, self.logs[role] = self.backups[role]
            self.sides[role].restore(backup)
            self.sides[role].start()
            self.gone[role] = set(range(len(self.exchanges))) - held
            # Answers that were given since the backup are lost with it.
            self.ended_proposals = {each for each in self.ended_proposals if each[0] != role}
            for exchange in self.exchanges:
                exchange.wants_erasure.discard(role)
                exchange.withdrawing.discard(role)
                exchange.hold_lifted.pop(role, None)
            self.altered = self.altered if role == "owner" else set()

    def is_due(self, role, number):
        return number not in self.gone[role]

    @invariant()
    def nobody_is_harmed(self):
        self.world.rest()
        self.look_at_logs()
        self.check_withdrawals()
        self.check_evidence()
        pseudonyms = Counter(entry.owner_pseudonym for entry in self.sides["owner"].client.ledger_entries())
        assert max(pseudonyms.values(), default=1) == 1, "a usage has two entries"

    def look_at_logs(self):
        for role, side in self.sides.items():
            usages, findings = (
                numbered(side),
                {f.usage_id: f.problem for f in side.client.status().findings},
            )
            log = {number_of(usage): usage for usage in usages}
            assert len(log) == len(usages), "an exchange has two usages"
            for number in self.logs[role].keys() - log.keys():
                assert self.may_vanish(role, number), f"the {role}'s node erased what it may need"
                self.gone[role].add(number)
            if role == "owner" and side.up:
                for number, exchange in enumerate(self.exchanges):
                    assert number in log or not exchange.readable or not self.is_due(role, number), "a usage is lost"
            for number, usage in log.items():
                if usage != self.logs[role].get(number):
                    self.exchanges[number].files[role].add(evidence_of(side, usage))
                self.check_usage(role, usage, findings.get(usage.id))
            self.logs[role] = log

    def check_withdrawals(self):
        for role, log in self.logs.items():
            for number, usage in log.items():
                exchange = self.exchanges[number]
                mine = role in exchange.withdrawing and self.erasure(role, usage, mine=True)
                if mine and mine.withdrawn and not mine.obstacle:
                    other = self.logs[OTHER[role]].get(number)
                    theirs = other and self.erasure(OTHER[role], other, mine=False)
                    assert not theirs or theirs.withdrawn or theirs.obstacle, "a withdrawal is falsely confirmed"
                    exchange.withdrawing.discard(role)
                    exchange.open_requests.discard(role)
                    exchange.owner_saw_request = exchange.owner_saw_request if role == "owner" else None

    def is_old(self, exchange):
        return self.world.clock.now() - exchange.time > RETENTION_DAYS * DAY

    def check_usage(self, role, usage, problem):
        exchange = self.exchanges[number_of(usage)]
        if problem == "altered":
            assert exchange.fault in FALSE_ENTRY, "an honest entry is called altered"
            self.altered.add(usage.id)
        if usage.rectified:
            assert usage.justification not in {text for _, text in self.ended_proposals}, (
                "an ended proposal took effect"
            )
            is_fresh = self.world.clock.now() - self.proposed_at[usage.justification] < DAY
            assert not (is_fresh and problem == "missing"), "a fresh entry is called missing"

    def may_vanish(self, role, number):
        """The rules of erasure, written down a second time."""
        exchange, usage, now = self.exchanges[number], self.logs[role][number], self.world.clock.now()
        if usage.hold:
            return False
        if role in exchange.wants_erasure | exchange.approved_erasure:
            return True
        if now - exchange.hold_lifted.get(role, 0) < HOLDING_DAYS * DAY:
            return False
        is_old, is_asked = self.is_old(exchange), OTHER[role] in exchange.open_requests
        if role == "owner":
            waited = exchange.owner_saw_request and now - exchange.owner_saw_request >= HOLDING_DAYS * DAY
            late_receipt = exchange.fault == "owner crashes after the seed"
            return (usage.outcome != "unacknowledged" or late_receipt) and (is_old or (is_asked and waited))
        needed = exchange.fault in (*WRONG_KEY, "break before the seed") or usage.id in self.altered
        awaited = usage.ledger_state == "awaited" and now - exchange.time < DAY
        return not needed and not awaited and (is_old or is_asked)

    def false_entries_are_noticed(self):
        published = {entry.consumer_pseudonym for entry in self.sides["consumer"].client.ledger_entries()}
        altered = {
            each.usage_id for each in self.sides["consumer"].client.status().findings if each.problem == "altered"
        }
        for usage in numbered(self.sides["consumer"]):
            if self.exchanges[number_of(usage)].fault in FALSE_ENTRY and not usage.rectified:
                assert usage.pseudonym not in published or usage.id in altered, "a false entry passes the audit"

    def check_evidence(self):
        erasures = {role: side.client.export_erasures() for role, side in self.sides.items()}
        for exchange in self.exchanges:
            owner_cheated = exchange.fault in (*WRONG_KEY, WRONG_SEED, *FALSE_ENTRY)
            for role in ["consumer"] if owner_cheated else OTHER:
                for file in exchange.files[role]:
                    for brought in (None, erasures[OTHER[role]], *exchange.files[OTHER[role]]):
                        if (file, brought) not in self.judged:
                            self.judged.add((file, brought))
                            self.check_file(exchange, role, file, brought)

    def check_file(self, exchange, role, file, brought):
        if brought is None:
            report = Verifier(self.cards).verify(io.BytesIO(file))  # An honest party's evidence verifies.
            assert report.verdict == "wrong-key" or exchange.fault not in WRONG_KEY, "a rebuttal is left out"
            return
        alone, report = (Verifier(self.cards).judge(list(map(io.BytesIO, each))) for each in ([file], [file, brought]))
        for party in OTHER.keys() - exchange.asked_erasure:
            assert f"The {party} signed a request to erase this usage." not in report.reasons, "a signature is misread"
        # The owner's true receipt rebuts a consumer who has lost its own copy, and the consumer's helps the owner.
        truly_delivered = (alone.verdict, report.verdict) == ("not-proven", "delivered") and exchange.readable
        rectified = report.verdict == "unrelated" and alone.summary in " ".join(report.reasons)
        self_incriminating = report.verdict == "entry-differs" and exchange.fault in FALSE_ENTRY
        assert report.verdict == alone.verdict or truly_delivered or rectified or self_incriminating, (
            f"the {role}'s verdict got worse"
        )
