"""Day by day, an owner serves the rows of the last export that reached her: not stale, not missing, not doubled.

No two exports have the same hours, so a row shows which export it is from. An export has reached an owner once its
provider has said so, or once she has served one of its rows.
"""

from collections import defaultdict
from datetime import date, timedelta
from math import inf


def violations(record, ending):
    tables = [table for table in record.tables if table.dataset == "hours"]
    final = {table.owner: table for table in ending.tables if table.dataset == "hours"}
    for owner in ending.stores:
        history = _History(record, owner, [table for table in (*tables, *final.values()) if table.owner == owner])
        for table in history.tables:
            if table is not final.get(owner):
                yield from history.compare(table, history.must_hold(table))
        if owner in final:
            yield from history.compare(final[owner], history.must_hold_in_the_end(ending))
        else:
            yield f"{owner} cannot show her hours"


class _History:
    """One owner's exports, each known by its place in the record."""

    def __init__(self, record, owner, tables):
        self.record, self.owner, self.tables = record, owner, tables
        self.exports = {number: export for number, export in enumerate(record.exports) if owner in export.rows}
        self.covering = defaultdict(list)
        for number, export in self.exports.items():
            for day in _days(export.first, export.last):
                self.covering[day].append(number)
        self.source = {row["hours"]: number for number, export in self.exports.items() for row in export.rows[owner]}
        self.lasting = set.intersection(*(set(version.columns["hours"]) for version in record.versions))
        self.held = defaultdict(list)
        """For each export, the spans of time in which she was seen to have it."""
        for number, export in self.exports.items():
            if owner in export.delivered:
                self.held[number].append((export.began, export.ended))
        for table in tables:
            for number in self._shown_in(table):
                self.held[number].append((table.began, table.ended))

    def must_hold(self, table):
        """What she had before, unless a machine was lost. And all of an export of which the table has a part."""
        return self._shown_in(table) | {
            number
            for number, spans in self.held.items()
            if any(ended < table.began and not self._may_have_lost(began, ended, table) for began, ended in spans)
        }

    def must_hold_in_the_end(self, ending):
        """For each export that has reached her or should have, the days on which nobody is told otherwise."""
        (table,) = (each for each in ending.tables if (each.owner, each.dataset) == (self.owner, "hours"))
        return self.must_hold(table) | {
            number
            for number, export in self.exports.items()
            if (self.held[number] or self._is_due(export)) and not self._is_admitted(number, ending)
        }

    def compare(self, table, held):
        served, wrong = defaultdict(list), defaultdict(list)
        for row in table.rows:
            served[row["day"]].append(row)
        for day in sorted(served.keys() | {day for day in self.covering if table.first <= day <= table.last}):
            sent = [number for number in self.covering.get(day, ()) if self.exports[number].began < table.ended]
            oldest = max(held.intersection(sent), default=-1)
            right = [self._rows(number, day) for number in sent if number >= oldest] + [[]] * (oldest < 0)
            if not (table.first <= day <= table.last and any(self._are_same(served[day], each) for each in right)):
                wrong[self._fault(served[day], oldest)].append(day)
        for fault, days in wrong.items():
            yield f"{self.owner} served {fault} on {len(days)} days from {days[0]}"

    def _shown_in(self, table):
        return {self.source[row["hours"]] for row in table.rows if row["hours"] in self.source}

    def _may_have_lost(self, began, ended, table):
        return self.record.may_have_lost(self.owner, began, ended, by=table.ended)

    def _is_due(self, export):
        """Its provider took it on, and has neither cancelled it, lost its machine, nor been replaced since."""
        record = self.record
        return (
            export.accepted
            and not any(step.person == export.provider and step.ended > export.began for step in record.cancels)
            and not record.may_have_lost(export.provider, export.began)
            and record.versions[-1].provider == export.provider
            and all(version.provider == export.provider for version in record.versions if version.began > export.began)
        )

    def _is_admitted(self, number, ending):
        export = self.exports[number]
        states = {
            part.state
            for part in ending.parts
            if (part.provider, part.owner) == (export.provider, self.owner)
            and part.first <= export.last
            and export.first <= part.last
        }
        if not self.held[number] and "refused" in states:
            return True
        arrived = min((ended for _, ended in self.held[number]), default=inf)
        is_lost = self.record.may_have_lost(self.owner, export.began, arrived)
        return is_lost and self.owner in ending.warned and bool(states - {"delivered"})

    def _rows(self, number, day):
        return [row for row in self.exports[number].rows[self.owner] if row["day"] == day]

    def _are_same(self, served, sent):
        """A column is empty if her version of the profile, or the provider's, lacked it."""
        return len(served) == len(sent) and all(
            cell == theirs.get(column) or (not cell and column not in self.lasting)
            for ours, theirs in zip(
                *(sorted(rows, key=lambda row: row["hours"]) for rows in (served, sent)), strict=True
            )
            for column, cell in ours.items()
        )

    def _fault(self, rows, oldest):
        sources = [self.source.get(row["hours"]) for row in rows]
        if None in sources:
            return "rows that nobody sent her"
        if len(set(sources)) > 1 or len({row["hours"] for row in rows}) < len(rows):
            return f"doubled rows of the exports {sorted(set(sources))}"
        if sources and sources[0] < oldest:
            return f"stale rows of export {sources[0]}, in place of {oldest},"
        return f"changed or partial rows of export {sources[0]}" if rows else f"none of the rows of export {oldest}"


def _days(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [str(first + timedelta(number)) for number in range((last - first).days + 1)]
