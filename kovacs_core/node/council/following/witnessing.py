"""What the user is told of the council's record: its alarms, and whether a usage was witnessed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from kovacs_core.model.check import Check
from kovacs_core.model.notice import MAX_PER_TOPIC, Gravity, Notice, Topic, lines_of
from kovacs_core.model.rights import LedgerReport
from kovacs_core.model.usage import LedgerState
from kovacs_core.model.witnessing import Witnessing, WitnessState
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.ledger.follower import Follower
from kovacs_core.node.membership import Membership
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store

_WORDS = {
    WitnessState.WITNESSED: Text("The works council has witnessed this entry."),
    WitnessState.WAITING: Text("The works council has not witnessed this entry yet."),
    WitnessState.OVERDUE: Text("The works council has not seen this entry, although the ledger calls it confirmed."),
    WitnessState.NO_COUNCIL: Text("No works council witnesses the ledger, so “confirmed” is the chain server's word."),
    WitnessState.NOT_AGREED: Text(
        "Your usages are not witnessed: you have not agreed to a profile that names the council's record."
    ),
    WitnessState.NO_ENTRY: Text("This usage has no entry to witness."),
}
_MAX_NAMED = MAX_PER_TOPIC - 50
"""The council's other notices must fit into a status too."""


@dataclass(eq=False, repr=False)
class WitnessingService(Noticing):
    """Every method blocks."""

    _store: Store
    _membership: Membership
    _record: RecordFollower
    _chain: Follower

    def of(self, usage_id: str) -> Witnessing:
        usage = self._store.log.get(usage_id)
        if usage.id in self._store.following.overdue():
            state = WitnessState.OVERDUE
        elif usage.witnessed:
            state = WitnessState.WITNESSED
        elif usage.ledger_state is LedgerState.NONE:
            state = WitnessState.NO_ENTRY
        else:
            state = self._without_proof()
        return Witnessing(str(state), usage.witnessed, _WORDS[state])

    def added_to(self, report: LedgerReport) -> LedgerReport:
        if self._membership.council is None:
            return report
        record = self._store.following
        return replace(report, unwitnessed=record.unwitnessed(), unseen=tuple(record.overdue()))

    def check(self) -> Check:
        if alarms := lines_of(each for each in self.notices() if each.gravity == Gravity.PROBLEM):
            return Check("council", False, joined(alarms, " "))
        progress = self._record.view.progress
        if (state := self._without_proof()) is not WitnessState.WAITING:
            return Check("council", True, _WORDS[state])
        text = Text(
            "Entries in its record: {size:,}. Yours that it has not witnessed yet: {count:,}.",
            progress.size,
            self._store.following.unwitnessed(),
        )
        unread = Text("This node has not fetched the council's record yet.")
        return Check("council", True, joined([text, self._record.problem]) if progress.head else unread)

    def notices(self) -> Iterator[Notice]:
        yield from self._contradiction()
        if (state := self._without_proof()) is WitnessState.NOT_AGREED:
            yield Notice(Topic.COUNCIL, "not witnessed", _WORDS[state])
        if state is WitnessState.WAITING:
            yield from self._about_the_record()
        if state is not WitnessState.NO_COUNCIL:
            yield from self._unseen()

    def _without_proof(self) -> WitnessState:
        if (council := self._membership.council) is None:
            return WitnessState.NO_COUNCIL
        return WitnessState.WAITING if council.record else WitnessState.NOT_AGREED

    def _contradiction(self) -> Iterator[Notice]:
        found = self._record.contradictions
        if found.is_recent():
            headline = Text("The council's record contradicts itself.")
            proof = Text("The proof is in the folder {folder}. Show it to your works council.", found.folder)
            unsaved = Text("The proof could not be saved. | Make room on the disk, and leave the node running.")
            cause = Text("The council's node has signed two checkpoints that contradict each other.")
            text = joined([cause, proof if found.is_saved else unsaved], " ")
            yield Notice(Topic.COUNCIL, "contradiction", text, Gravity.PROBLEM, headline=headline)

    def _about_the_record(self) -> Iterator[Notice]:
        progress, problem = self._record.view.progress, self._record.problem
        if progress.waited_seconds >= DAY:
            headline = Text("The council's record is out of date.")
            text = Text(
                "The council's record is out of date, so new usages are not witnessed. {why} "
                "| Check this computer's clock, and tell your works council.",
                problem or Text("Its server has had no fresh checkpoint for a day."),
            )
            yield Notice(Topic.COUNCIL, "out of date", text, Gravity.PROBLEM, headline=headline)
        elif problem and progress.head is None:
            yield Notice(Topic.COUNCIL, "unread", Text("The council's record cannot be read yet. {why}", problem))
        if progress.head and self._chain.chain and (chain := progress.head.delegation.body.chain) != self._chain.chain:
            headline = Text("The works council witnesses another chain than yours.")
            text = Text(
                "The works council witnesses the chain {chain!r}, and your node uses {own!r}. So it cannot see your "
                "entries. | Tell your works council.",
                chain[:80],
                self._chain.chain[:80],
            )
            yield Notice(Topic.COUNCIL, "other chain", text, Gravity.PROBLEM, headline=headline)

    def _unseen(self) -> Iterator[Notice]:
        usages, text = self._store.following.overdue(), _WORDS[WitnessState.OVERDUE]
        summary = Text(
            "Confirmed entries that the works council has not seen: {count}. Your chain server may be showing you "
            "a chain of your own. | Tell your works council. $ `kovacs ledger verify` lists them.",
            len(usages),
            action=Action.OPEN_OVERVIEW,
        )
        for usage in usages[:_MAX_NAMED]:
            yield Notice(Topic.COUNCIL, f"unseen {usage}", text, Gravity.PROBLEM, usage, summary, headline=text)
