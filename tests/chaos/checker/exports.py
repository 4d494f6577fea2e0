"""Day by day, an owner serves the rows of the last export that reached her: not stale, not missing, not doubled.

No two rows have the same hours, so each shows which export it is from. An export has reached an owner once its
provider has said so, or once she has served one of its rows.
"""

from collections import defaultdict
from datetime import date, timedelta
from math import inf


def violations(record, ending):
    for owner in ending.stores:
        history = _History(record, owner, ending)
        for table in history.earlier:
            yield from history.compare(table, history.rule_for(table))
        yield from history.judge_the_end()


def unsettled(record, ending, owners):
    for owner in owners:
        yield from _History(record, owner, ending).judge_the_end()


class _History:
    """One owner's exports, each known by its place in the record."""

    def __init__(self, record, owner, ending):
        self.record, self.owner, self.ending = record, owner, ending
        self.earlier, self.final = (
            [table for table in tables if (table.owner, table.dataset) == (owner, "hours")]
            for tables in (record.tables, ending.tables)
        )
        self.exports = {number: export for number, export in enumerate(record.exports) if owner in export.rows}
        self.source = {row["hours"]: number for number, export in self.exports.items() for row in export.rows[owner]}
        self.lasting = set.intersection(*(set(version.columns["hours"]) for version in record.versions))
        self.covering = {}
        for number, export in self.exports.items():
            for day in _days(export.first, export.last):
                self.covering.setdefault(day, []).append(number)
        self.seen = {number: [] for number in self.exports}
        """The spans of time in which she was seen to have each."""
        for number, export in self.exports.items():
            if owner in export.delivered:
                self.seen[number].append((export.began, export.ended))
        for table in (*self.earlier, *self.final):
            for number in self._shown_in(table):
                self.seen[number].append((table.began, table.ended))

    def compare(self, table, rule):
        """`rule` says of an export and a day whether older rows are wrong there, and whether none are."""
        served, wrong = defaultdict(list), defaultdict(list)
        for row in table.rows:
            served[row["day"]].append(row)
        for day in sorted(served.keys() | {day for day in self.covering if table.first <= day <= table.last}):
            sent = [number for number in self.covering.get(day, ()) if self.exports[number].began < table.ended]
            oldest = max((number for number in sent if rule(number, day)[not served[day]]), default=-1)
            right = [self._rows(number, day) for number in sent if number >= oldest] + [[]] * (oldest < 0)
            if not (table.first <= day <= table.last and any(self._are_same(served[day], each) for each in right)):
                wrong[self._fault(served[day], oldest)].append(day)
        for fault, days in wrong.items():
            yield f"{self.owner} served {fault}, from {days[0]} to {days[-1]}"

    def rule_for(self, table):
        """Amid the faults, she may lack what went with a machine, but must not serve what that had replaced."""
        held, outdating = self._shown_in(table), set()
        for number, spans in self.seen.items():
            if before := [span for span in spans if span[1] < table.began]:
                if not self.record.may_have_lost(self.owner, *max(before), by=table.ended):
                    held.add(number)
                elif self._provider_remembers(self.exports[number]):
                    outdating.add(number)
        outdating |= held
        return lambda number, _: (number in outdating, number in held)

    def judge_the_end(self):
        """She serves all that has reached her or should have. Or she refuses a day, and its provider says why."""
        shown = set().union(*map(self._shown_in, self.final))
        for table in self.final:
            yield from self.compare(table, lambda number, day: (number in shown or self._is_owed(number, day),) * 2)
        refused = [day for day in sorted(self.covering) if not any(t.first <= day <= t.last for t in self.final)]
        if refused and not self.record.may_have_lost(self.owner, -inf):
            yield f"{self.owner} has lost no machine, and refuses days from {refused[0]} to {refused[-1]}"
        elif days := [day for day in refused if not self._is_explained(day)]:
            yield f"{self.owner} refuses days from {days[0]} to {days[-1]}, and her provider does not say so"

    def _is_owed(self, number, day):
        export, spans = self.exports[number], self.seen[number]
        if spans:
            # As docs/providers.md says, only a current provider that remembers an export can tell her that she lost it.
            return not self.record.may_have_lost(self.owner, *max(spans)) or self._provider_remembers(export)
        # To clear a period, a provider has to remember that it sent her something.
        since = export.began if export.rows[self.owner] else self.exports[self.covering[day][0]].began
        return (
            export.accepted
            and self._provider_remembers(export, since)
            and not any(step.person == export.provider and step.ended > export.began for step in self.record.cancels)
            and not any(part.state in ("refused", "expired") for part in self._parts(export, day))
        )

    def _is_explained(self, day):
        return any(
            not self._provider_remembers(export, -inf)
            or any(part.state != "delivered" or part.problem for part in self._parts(export, day))
            for export in map(self.exports.get, self.covering[day])
        )

    def _provider_remembers(self, export, since=None):
        """It has neither lost its machine nor been replaced."""
        since = export.began if since is None else since
        versions = [self.record.versions[-1], *(each for each in self.record.versions if each.began > export.began)]
        is_current = all(version.provider == export.provider for version in versions)
        return is_current and not self.record.may_have_lost(export.provider, since)

    def _parts(self, export, day):
        theirs = (part for part in self.ending.parts if (part.provider, part.owner) == (export.provider, self.owner))
        return [part for part in theirs if part.first <= day <= part.last]

    def _shown_in(self, table):
        return {self.source[row["hours"]] for row in table.rows if row["hours"] in self.source}

    def _rows(self, number, day):
        return [row for row in self.exports[number].rows[self.owner] if row["day"] == day]

    def _are_same(self, served, sent):
        """A column is empty if her version of the profile, or the provider's, lacked it."""
        by_hours = {row["hours"]: row for row in sent}
        return sorted(row["hours"] for row in served) == sorted(by_hours) and all(
            cell == by_hours[row["hours"]].get(column) or (not cell and column not in self.lasting)
            for row in served
            for column, cell in row.items()
        )

    def _fault(self, rows, oldest):
        sources = [self.source.get(row["hours"]) for row in rows]
        if None in sources:
            return "rows that nobody sent her"
        if len(set(sources)) > 1 or len({row["hours"] for row in rows}) < len(rows):
            return f"doubled rows of the exports {sorted(set(sources))}"
        if sources and sources[0] < oldest:
            return f"stale rows of export {sources[0]} in place of {oldest}"
        return f"changed or partial rows of export {sources[0]}" if rows else f"none of the rows of export {oldest}"


def _days(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [str(first + timedelta(number)) for number in range((last - first).days + 1)]
