"""Collecting a team's contributions, and having the council's node lift their masks."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from functools import partial

from kovacs_core.model.council import Council
from kovacs_core.model.sum import SumProgress, TeamSum
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.sums.adding import AddingNow, Asker
from kovacs_core.node.sums.collector import Collector, Received, own_part
from kovacs_core.node.sums.council_line import CouncilLine
from kovacs_core.node.sums.question import Question, SumOrder, questions_of
from kovacs_core.plugin.errors import KovacsError, RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(frozen=True)
class Finished:
    sum: TeamSum
    error: KovacsError | None = None


@dataclass(eq=False, repr=False)
class Sums:
    """It stores nothing itself: the council's node knows the groups, and each owner her contribution."""

    _in_force: InForce
    _store: Store
    _membership: Membership
    _rosters: Rosters
    _own: Contributions
    _consumer: Consumer
    _waiting: WaitingRequests
    _dialer: Dialer
    _conversations: Tasks
    _clock: Clock

    async def add_up(self, order: SumOrder) -> AsyncGenerator[SumProgress | Finished, None]:
        """Each sum finishes once. If the caller leaves, no further owner is asked, and no further group is fixed."""
        me, asker, line = self._in_force.running.node.id, self.asker(), self.council_line()
        questions = await asyncio.to_thread(self.questions, order)
        collector = Collector(me, self._own, self._consumer, self._waiting, self._conversations, self._clock)
        events = asyncio.Queue[SumProgress | asyncio.Task[Finished]]()

        async def finish(question: Question) -> Finished:
            adding = AddingNow(question, asker, line, collector, events.put_nowait)
            try:
                self.check(question)
                return Finished(await adding.run())
            except KovacsError as error:
                return Finished(adding.without_total(error), error)

        running = {asyncio.create_task(finish(each)) for each in questions}
        for task in running:
            task.add_done_callback(events.put_nowait)
        try:
            while running:
                if isinstance(event := await events.get(), SumProgress):
                    yield event
                else:
                    running.remove(event)
                    yield event.result()
        finally:
            for task in running:
                task.cancel()

    def questions(self, order: SumOrder) -> list[Question]:
        """Raise what would fail for all of them. Blocks."""
        self._council()
        questions = questions_of(order, self._in_force, self._rosters.approved)
        self._consumer.check_agreement(questions[0].purpose)
        return questions

    def check(self, question: Question) -> None:
        self.check_audience(question)
        question.check_ended(self._clock.today())

    def check_audience(self, question: Question) -> None:
        question.check_audience(self._in_force.running.node.id, self._rosters.manages)

    def asker(self) -> Asker:
        me = self._in_force.running.node.id
        return Asker(me, partial(contribution_key, self._store), lambda: self._council().keys)

    def council_line(self) -> CouncilLine:
        return CouncilLine(self._council().id, self._dialer, self._clock)

    def own_part(self, question: Question) -> Received:
        """Blocks."""
        return own_part(self._in_force.running.node.id, self._own, question)

    def _council(self) -> Council:
        if (council := self._membership.council) is None:
            raise StateError(
                Text("Sums need a works council, and this node knows of none. | Ask the company to name one.")
            )
        if council.id == self._in_force.running.node.id:
            raise RefusedError(Text("The council's node gets no sums, since it could open each person's figure."))
        return council
