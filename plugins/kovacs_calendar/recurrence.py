"""Events as a calendar shows them: the newest version of each, and each series expanded with its exceptions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from itertools import chain, islice

from kovacs_calendar.components import Property
from kovacs_calendar.events import DAY, Event, Length, Time
from kovacs_calendar.notes import BadEventError, Notes
from kovacs_calendar.rules import NoDayError, parts_of, repetitions, with_short_months
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import LimitError
from kovacs_core.plugin.wording import Text

MAX_EVENTS = 50_000
DAMAGED = Text("Events that are damaged are left out", code=ROWS_UNREADABLE)
LATER = Text("What lies beyond the days ahead is left out of these events")
_DAMAGE = (ValueError, TypeError, LookupError, OverflowError)
_OLDER = Text("Older versions and copies of an event are left out")
_BY_DAY = Text("Changes to a series that miss its time of day are applied to that day's event")


@dataclass(frozen=True)
class Occurrence:
    event: Event
    start: Time
    length: Length
    series: Event | None = None
    planned: Time | None = None
    """Where its series has it. That stays the same when it is moved."""


class Expansion:
    def __init__(self, last_day: date, notes: Notes) -> None:
        # One more day, since the owner's zone may be behind the event's.
        self._horizon = datetime.combine(last_day + DAY, time.max)
        self._notes = notes
        self._room = MAX_EVENTS
        self.readable = 0
        """How many events could be read."""

    def occurrences(self, events: Iterable[Event]) -> Iterator[Occurrence]:
        groups = defaultdict[object, list[Event]](list)
        for event in events:
            groups[event.uid or event].append(event)
        for group in groups.values():
            yield from self._of_one_uid(group)

    def _of_one_uid(self, group: list[Event]) -> Iterator[Occurrence]:
        originals = [each for each in group if not each.is_exception]
        changes = defaultdict[object, list[Event]](list)
        for event in (each for each in group if each.is_exception):
            with self._noting_damage(event):
                changes[event.replaces.moment.astimezone(UTC)].append(event)
        exceptions = [self._newest(versions, keep_different=False)[0] for versions in changes.values()]
        # A series that was copied in Outlook keeps the RECURRENCE-ID of where it came from.
        if not originals and (copies := [each for each in exceptions if each.repeats]):
            originals = [min(copies, key=lambda each: each.replaces.clock)]
            exceptions.remove(originals[0])
        originals = self._newest(originals, keep_different=True)
        for original in originals:
            found: list[Occurrence] = []
            with self._noting_damage(original):
                found, exceptions = self._series(original, exceptions)
                self.readable += 1
            yield from found
        series = originals[0] if originals else None
        for event in exceptions:
            if series and event.repeats and event.sequence < series.sequence:
                self._notes.add(_OLDER, event.label())
                continue
            if series:
                event.guesses[Text("Changes that fit no day of their series count as events of their own")] = None
            yield from self._exception(event, series, event.replaces)

    def _newest(self, versions: list[Event], keep_different: bool) -> list[Event]:
        """Some programs give different events the same UID. Only a higher SEQUENCE shows that one replaces another."""
        if len(versions) < 2:
            return versions
        ordered = sorted(versions, key=lambda each: (each.sequence, each.is_called_off, _last_change(each)))
        newest = ordered[-1]
        kept = {
            (each.component.text("DTSTART"), each.title): each for each in ordered if each.sequence == newest.sequence
        }
        chosen = list(kept.values()) if keep_different and not newest.is_called_off else [newest]
        for event in chosen if len(chosen) > 1 else ():
            event.guesses[Text("Different events with the same UID are all counted")] = None
        for event in sorted(set(versions).difference(chosen), key=lambda each: each.component.line):
            self._notes.add(_OLDER, event.label())
        return chosen

    def _series(self, series: Event, exceptions: list[Event]) -> tuple[list[Occurrence], list[Event]]:
        """Its occurrences, and the exceptions that fit none of them."""
        planned = self._planned(series)
        days = defaultdict[date, list[datetime]](list)
        for clock in planned:
            days[clock.date()].append(clock)

        def meant(when: Time, by: Event) -> list[datetime]:
            clock = _on_the_clock_of(series, when)
            if when.is_date or series.start.is_date:
                return days.get(clock.date(), [])
            if clock in planned:
                return [clock]
            # Outlook knows an occurrence by its day, and may give midnight or an earlier time of the series.
            if len(same_day := days.get((when.clock if when.clock.time() == time.min else clock).date(), [])) == 1:
                self._notes.add(_BY_DAY, replace(by.label(), day=same_day[0].date()))
                return same_day
            return []

        deleted: set[datetime] = set()
        for written in series.listed("EXDATE", "X-MICROSOFT-EXDATE"):
            deleted.update(meant(series.read_time(written, series.start), series))
        changed: dict[datetime, Event] = {}
        unmatched = []
        for event in sorted(exceptions, key=lambda each: each.sequence):
            if not (clocks := meant(event.read_time(event.component.all("RECURRENCE-ID")[0], series.start), event)):
                unmatched.append(event)
            elif clocks[0] in deleted:
                self._notes.add(Text("Changes to an event that was deleted are left out"), event.label())
            else:
                if older := changed.get(clocks[0]):
                    self._notes.add(_OLDER, older.label())
                changed[clocks[0]] = event
        return list(self._with_changes(series, planned, deleted, changed)), unmatched

    def _with_changes(
        self, series: Event, planned: Mapping[datetime, Length], deleted: set[datetime], changed: dict[datetime, Event]
    ) -> Iterator[Occurrence]:
        onwards: tuple[Occurrence, datetime] | None = None
        for clock in sorted(planned.keys() - deleted):
            start = Time(clock, series.start.zone, series.start.is_date)
            if event := changed.get(clock):
                for occurrence in self._exception(event, series, start):
                    if event.component.all("RECURRENCE-ID")[0].word("RANGE") == "THISANDFUTURE":
                        onwards = occurrence, clock
                    yield occurrence
            elif onwards:
                first, since = onwards
                moved = replace(first.start, clock=first.start.clock + (clock - since))
                yield replace(first, start=moved, planned=start)
            else:
                yield Occurrence(series, start, planned[clock], *((series, start) if series.repeats else ()))

    def _exception(self, event: Event, series: Event | None, planned: Time) -> list[Occurrence]:
        with self._noting_damage(event):
            found = Occurrence(event, event.start, event.length, series, planned)
            if event.repeats and not (series and series.component.text("RRULE") == event.component.text("RRULE")):
                event.guesses[Text("Changes to one event of a series count once, though they have a rule")] = None
            self.readable += 1
            self._take_room(1, event)
            return [found]
        return []

    def _planned(self, event: Event) -> dict[datetime, Length]:
        """Each start on the clock of the event's zone, before any is moved or deleted."""
        if "X-MICROSOFT-RRULE" in event.component.lines:
            _require_gregorian(event.calendar.word("X-MICROSOFT-CALSCALE"))
        rules = [each for name in ("RRULE", "X-MICROSOFT-RRULE") for each in event.component.all(name) if each.value]
        first = event.start.clock
        clocks = [] if rules else [first]
        for rule in rules:
            clocks += self._by_rule(event, rule, counts_first=rule is rules[0])
        if not clocks and first <= self._horizon:
            self._notes.add(Text("Series that end before they start are left out"), event.label())
        planned = dict.fromkeys(clocks, event.length)
        for written in event.listed("RDATE"):
            value, _, end = written.value.partition("/")
            start = event.read_time(replace(written, value=value), event.start)
            clock = _on_the_clock_of(event, start)
            length = event.read_length(start, replace(written, value=end)) if end else event.length
            planned[datetime.combine(clock.date(), first.time()) if start.is_date else clock] = length
        self._take_room(len(planned), event)
        for rule in event.component.all("EXRULE"):
            for clock in self._by_rule(event, rule, counts_first=False):
                planned.pop(clock, None)
        return planned

    def _by_rule(self, event: Event, rule: Property, counts_first: bool) -> list[datetime]:
        parts, first = parts_of(rule.value), event.start.clock
        _require_gregorian(parts.get("RSCALE", ""))
        count = int(parts.get("COUNT", 0))
        if "COUNT" in parts and count < 1 and "UNTIL" not in parts:
            raise ValueError
        if parts["FREQ"] in ("SECONDLY", "MINUTELY"):
            raise BadEventError(Text("Series that repeat every second or minute are left out"))
        # RFC 5545 skips a month that lacks the day. Outlook takes its last day: see [MS-OXCICAL] 2.1.3.2.3.
        if (event.is_outlooks or parts.get("SKIP") == "BACKWARD") and (short := with_short_months(parts, first)):
            parts = short
            event.guesses[Text("Series on the 29th to 31st take the last day of a shorter month")] = None
        elif parts.get("SKIP", "OMIT") != "OMIT":
            raise ValueError
        clocks = repetitions(parts, first)
        if counts_first:
            if (fitting := next(clocks, None)) != first:
                event.guesses[Text("Series whose first day does not fit their rule have that day too")] = None
            clocks = chain([first], [fitting] if fitting and fitting != first else [], clocks)
        until, found = _until(event, parts.get("UNTIL", "")), list[datetime]()
        for clock in islice(clocks, count if 0 < count <= MAX_EVENTS else MAX_EVENTS + 1):
            if clock > until:
                break
            if clock > self._horizon:
                self._notes.add(LATER, event.label())
                break
            found.append(clock)
        if len(found) > self._room:
            raise _too_many(event)
        return found

    def _take_room(self, count: int, event: Event) -> None:
        self._room -= count
        if self._room < 0:
            raise _too_many(event)

    @contextmanager
    def _noting_damage(self, event: Event) -> Iterator[None]:
        try:
            yield
        except BadEventError as error:
            self._notes.add(Text(error.args[0], code=ROWS_UNREADABLE), event.label())
        except NoDayError:
            self._notes.add(Text("Series that repeat on no day are left out", code=ROWS_UNREADABLE), event.label())
        except _DAMAGE:
            self._notes.add(DAMAGED, event.label())


def _on_the_clock_of(series: Event, when: Time) -> datetime:
    if when.is_date:
        return when.clock
    if series.start.is_date:
        return series.midnight_near(when) if when.zone is UTC else datetime.combine(when.clock.date(), time.min)
    return when.clock_in(series.start.zone)


def _until(event: Event, value: str) -> datetime:
    """The last day counts, also if it is given without a time."""
    if not value:
        return datetime.max  # noqa: DTZ901
    until = event.read_time(Property(value, {}), event.start)
    if until.is_date:
        return datetime.combine(until.clock.date(), time.max)
    with suppress(OverflowError, OSError):  # The year 9999 stands for never.
        is_end_of_day = event.start.is_date and until.zone is UTC and until.clock.second == 59
        return _on_the_clock_of(event, until) - DAY * is_end_of_day
    return until.clock


def _last_change(event: Event) -> str:
    return event.component.word("LAST-MODIFIED") or event.component.word("DTSTAMP")


def _require_gregorian(scale: str) -> None:
    if scale and not scale.startswith("GREGORIAN"):
        raise BadEventError(Text("Series that follow another calendar than the Gregorian are left out"))


def _too_many(event: Event) -> LimitError:
    return LimitError(
        "The calendar has more than {most:,} events, counted up to {event}. "
        "| End the series that repeats too often, or export a shorter period.",
        MAX_EVENTS,
        event.label().words(),
    )
