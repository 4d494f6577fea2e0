"""Whether an owner has heard from her providers lately enough to make a figure, or to answer a report.

Back from a holiday, she may get a waiting request before the rows that wait for her. Her figure would stay wrong for
ever. So she asks each provider of a statistic's dataset what it has yet to deliver: after each start, sleep or loss of
the network, and then hourly. A report asks only once too. So for any other dataset she asks those who have sent her
rows, but not hourly. A request never causes a call.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from math import inf

from kovacs_core.model.consent import is_covered
from kovacs_core.model.periods import Days, Periods, without
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.provided import is_provider
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.names import id_spelling
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.proto import providers_pb2
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.wire.periods import periods_message, periods_of

ASK_SECONDS = 3600
"""An answer holds for twice as long."""
SILENT_DAYS = 5
"""A provider counts as gone once it could not be reached on so many days on which this node was online."""
GRACE_SECONDS = 300
"""The time that a provider gets to deliver if it cannot be asked what waits. It tries every minute."""
_PAUSE_SECONDS = 60
"""A longer pause in work that repeats every few seconds shows that the computer was asleep or offline."""

Pair = tuple[str, str]
"""A dataset and a provider."""


@dataclass(frozen=True)
class Asked:
    time: float
    day: date
    """If it was not reached, the first of the last `SILENT_DAYS` on which that happened."""
    was_reached: bool = True
    is_old: bool = False
    """Release 0.2 cannot say what it has yet to deliver."""


class Hearing:
    def __init__(self, in_force: InForce, store: Store, chain_read_until: Callable[[], float], clock: Clock) -> None:
        self._in_force = in_force
        self._store = store
        self._chain_read_until = chain_read_until
        self._clock = clock
        running = in_force.running
        self.datasets = {name for name, each in running.datasets.items() if each.providers}
        self._summed = {each.dataset for each in running.statistics.values()}
        self._asked: dict[Pair, Asked] = {}
        self._last_beat: float | None = None
        self._online_since: float | None = None
        self._back_since = 0.0
        """What was asked before this time no longer counts."""

    def beat(self) -> bool:
        """Call it every few seconds. Return whether the node has just woken up, or has lost or found its network."""
        now, is_online = self._clock.now(), self._is_online()
        if was_away := self._has_slept() or bool(self._online_since and not is_online):
            self._back_since, self._online_since = now, None
        self._last_beat = now
        if is_back := is_online and not self._online_since:
            self._online_since = now
        return is_back or was_away

    def due(self) -> set[Pair]:
        """Blocks."""
        pairs = [(name, provider) for name in self.datasets & self._summed for provider in self._providers(name)]
        pairs += [(name, provider) for name in self.datasets - self._summed for provider in self._senders(name)]
        return {pair for pair in pairs if not self._lately(pair, ASK_SECONDS)}

    def asking(self) -> Asked:
        """Taken before a call, since the computer may sleep during it."""
        return Asked(self._clock.now(), self._clock.today())

    def answered(self, pair: Pair, asked: Asked, undelivered: Periods) -> None:
        """Blocks."""
        if pair[0] in self.datasets:
            raw = periods_message("", undelivered).SerializeToString() if undelivered else b""
            self._keep("undelivered", pair, raw)
            self._keep("silent", pair, b"")
            self._asked[pair] = asked

    def failed(self, pair: Pair, asked: Asked) -> None:
        """Blocks."""
        has_answered = (last := self._asked.get(pair)) and last.was_reached and last.time >= asked.time
        if pair[0] in self.datasets and self._is_online() and not has_answered:  # Else another call to it has failed.
            days = [*(each for each in self._silent_days(pair) if each < asked.day), asked.day][-SILENT_DAYS:]
            with contextlib.suppress(StoreError):
                self._keep("silent", pair, " ".join(map(str, days)).encode())
            if len(days) == SILENT_DAYS:
                self._asked[pair] = Asked(asked.time, days[0], was_reached=False)

    def require(self, name: str, days: Days, opens: date) -> None:
        """Raises RefusalError if rows for these days may be on their way. Blocks."""
        for provider in sorted(self._providers(name)):
            self._require_of((name, provider), days, opens)
        named = self._in_force.running.datasets[name].providers
        if any(map(_is_pattern, named)) and self._is_just_back():
            raise _unconfirmed(name, Text("Your node has just come online, so rows of {name} may still come.", name))
        later = (profile.datasets.get(name) for profile in self._in_force.profiles)
        if not all(_are_the_same(named, dataset.providers) for dataset in later if dataset):
            why = Text(
                "An update changes the providers of {name}, and your node does not go by it yet. "
                "$ See `kovacs company show`.",
                name,
                action=Action.OPEN_COMPANY,
            )
            raise _unconfirmed(name, why)

    def require_for_report(self, name: str, days: Days) -> None:
        """As `require`, but only for those who have sent her rows before. Blocks."""
        for provider in sorted(self._senders(name)):
            self._require_of((name, provider), days, date.min)

    def _require_of(self, pair: Pair, days: Days, opens: date) -> None:
        name, provider = pair
        asked = self._lately(pair, 2 * ASK_SECONDS)
        if asked is None or asked.day < opens or self._has_slept() or (asked.is_old and self._is_just_back()):
            why = Text("Your node has yet to hear from {provider} whether rows of {name} wait for you.", provider, name)
            raise _unconfirmed(name, why)
        held = self._store.provided.periods(name, provider).periods
        for part in self._undelivered(pair):
            lacking = without([part.days], (each.days for each in held if each.export >= part.export))
            if any(map(days.overlaps, lacking)):
                why = Text("{provider} has rows of {name} for those days that have not reached you.", provider, name)
                if asked.was_reached:
                    raise _unconfirmed(name, why)
                raise RefusalError(Reason.UNKNOWN_DATUM, standard("rows-lacking", name), why, about_dataset=True)

    def _providers(self, name: str) -> set[str]:
        """A pattern may fit the whole company, so it counts only for those who have sent something."""
        named = {id_spelling(each) for each in self._in_force.running.datasets[name].providers if not _is_pattern(each)}
        return {each for each in named if is_provider(each, name, self._in_force)} | self._senders(name)

    def _senders(self, name: str) -> set[str]:
        senders = {peer for dataset, peer in self._store.provided.pairs() if dataset == name}
        return {each for each in senders if is_provider(each, name, self._in_force)}

    def _lately(self, pair: Pair, seconds: float) -> Asked | None:
        asked, now = self._asked.get(pair), self._clock.now()
        since = max(self._back_since, now - (seconds if pair[0] in self._summed else inf))
        return asked if asked and since <= asked.time <= now else None

    def _is_online(self) -> bool:
        usual = 2 * self._in_force.running.ledger.poll_seconds
        return abs(self._clock.now() - self._chain_read_until()) < usual + _PAUSE_SECONDS

    def _has_slept(self) -> bool:
        return self._last_beat is not None and abs(self._clock.now() - self._last_beat) > _PAUSE_SECONDS

    def _is_just_back(self) -> bool:
        since = self._online_since
        return since is None or self._has_slept() or self._clock.now() - since < GRACE_SECONDS

    def _silent_days(self, pair: Pair) -> list[date]:
        return [date.fromisoformat(each) for each in self._kept("silent", pair).decode().split()]

    def _undelivered(self, pair: Pair) -> Periods:
        return periods_of(providers_pb2.Periods.FromString(raw)) if (raw := self._kept("undelivered", pair)) else ()

    def _kept(self, what: str, pair: Pair) -> bytes:
        return self._store.facts.get(" ".join((what, *pair))) or b""

    def _keep(self, what: str, pair: Pair, value: bytes) -> None:
        """It writes only a change, so that an hourly call leaves the store alone."""
        if value != self._kept(what, pair):
            self._store.facts.put(" ".join((what, *pair)), value)


def _are_the_same(some: Sequence[str], others: Sequence[str]) -> bool:
    """A new provider's rows are not taken yet, and a dropped one's are no longer waited for."""
    return all(is_covered(each, others) for each in some) and all(is_covered(each, some) for each in others)


def _is_pattern(people: str) -> bool:
    return "*" in people or "?" in people


def _unconfirmed(name: str, why: str) -> RefusalError:
    """With this reason, a waiting request tries again."""
    return RefusalError(Reason.BUSY, standard("rows-unconfirmed", name), why)
