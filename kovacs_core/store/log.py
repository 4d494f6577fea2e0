"""Reading the log of usages. An exchange that is still running is in no answer."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from kovacs_core.model.keeping import Keeping
from kovacs_core.model.stated import Titles, contribution_in, on_behalf_of_in, purposes_in
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role, Usage, UsageFilter
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.store.database import Part
from kovacs_core.store.filters import ENDED, Condition, all_of, matching
from kovacs_core.store.keeping import said_in
from kovacs_core.store.names import LoggedNames
from kovacs_core.wire.texts import text_from


class _Row(NamedTuple):
    """The columns that make a usage. The query selects them by these names."""

    id: str
    role: str
    counterpart: str
    counterpart_name: str
    scheme: str
    data: str
    justification: str
    tool: str
    kind: str
    outcome: str
    detail: str
    detail_text: bytes | None
    time_ms: int
    pseudonym: bytes | None
    ledger_state: str
    block: int | None
    hold: int
    rectified: int
    witnessed_ms: int | None
    kept: str | None
    kept_since_ms: int
    kept_until_ms: int | None
    kept_earlier_ms: int | None
    kept_concerns: str


_COLUMNS = ", ".join(_Row._fields)
# A look-up is several times as quick as calling an enum, which counts in a long log.
_ROLES: dict[str, Role] = {each: each for each in Role}
_KINDS: dict[str, Kind] = {each: each for each in Kind}
_OUTCOMES: dict[str, Outcome] = {each: each for each in Outcome}
_STATES: dict[str, LedgerState] = {each: each for each in LedgerState}


class Position(NamedTuple):
    """A usage's place in the log. A corrected usage keeps its time, and with that its place."""

    time_ms: int
    seq: int


_END = Position(1 << 62, 0)


class Log(Part):
    """A search finds the `titles` that a method is given, and they define the statistic of a filter."""

    def page(
        self,
        wanted: UsageFilter,
        limit: int,
        before: Position | None = None,
        titles: Sequence[Titles] = (),
    ) -> list[tuple[Position, Usage]]:
        """Newest first, each with the position to pass as `before` for the next page."""
        older = Condition("(time_ms, seq) < (?, ?)", before or _END)
        rows = self._select("seq", all_of(older, self._matching(wanted, titles)), "time_ms DESC, seq DESC", limit)
        return [(Position(row.time_ms, seq), _usage(row)) for seq, row in rows]

    def all(self, wanted: UsageFilter, titles: Sequence[Titles] = ()) -> Iterator[Usage]:
        before = None
        while page := self.page(wanted, 500, before, titles):
            yield from (usage for _, usage in page)
            before = page[-1][0]

    def count(self, wanted: UsageFilter, titles: Sequence[Titles] = ()) -> int:
        where = self._matching(wanted, titles)
        return int(self._db.value(f"SELECT count(*) FROM usages WHERE {where.sql}", *where.values))  # noqa: S608

    def changes(
        self, wanted: UsageFilter, after: int, limit: int, titles: Sequence[Titles] = ()
    ) -> list[tuple[int, Usage | str]]:
        """In the order of their last change, each with its revision. An erased usage is just its id."""
        with self._db.lock:
            where = all_of(Condition("revision > ?", [after]), self._matching(wanted, titles))
            changed = [(number, _usage(row)) for number, row in self._select("revision", where, "revision", limit)]
            sql = "SELECT revision, usage FROM erasures WHERE revision > ? ORDER BY revision LIMIT ?"
            return sorted([*changed, *self._db.run(sql, after, limit)], key=lambda change: change[0])[:limit]

    def unread(self, wanted: UsageFilter, limit: int) -> list[Usage]:
        """The last to arrive first. Unlike a page, this does not read past those that were read."""
        where = all_of(Condition("unread"), self._matching(wanted, ()))
        return [_usage(row) for _, row in self._select("seq", where, "seq DESC", limit)]

    def totals(self) -> list[tuple[str, str, int]]:
        """How many usages there are of each outcome and role."""
        return self._db.run("SELECT outcome, role, count(*) FROM usages WHERE outcome NOT NULL GROUP BY outcome, role")

    def revision(self) -> int:
        return int(self._db.value("SELECT value FROM counters WHERE name = 'revision'"))

    def get(self, id_or_start: str) -> Usage:
        start = id_or_start.strip().lower()
        found = self._select("seq", all_of(Condition("id >= ? AND id < ?", [start, start + "~"]), ENDED), "id", 2)
        sql = "SELECT usage FROM former_ids WHERE id >= ? AND id < ?"
        if start and not found and (new := self._db.value(sql, start, start + "~")):
            raise NotFoundError(
                "That usage was corrected, and has a new id: {id}.",
                new[:8],
                code="corrected",
                action=Action.OPEN_USAGE,
                target=new,
            )
        if not found or not start:
            raise NotFoundError(
                "There is no usage {id_or_start!r}. $ `kovacs log list` shows the ids.", id_or_start[:40]
            )
        if len(found) > 1:
            raise InvalidInputError("Several usages start with {start!r}. | Give more of the id.", start)
        return _usage(found[0][1])

    def _matching(self, wanted: UsageFilter, titles: Sequence[Titles]) -> Condition:
        return matching(wanted, titles, LoggedNames(self._db))

    def _select(self, number: str, where: Condition, order: str, limit: int) -> list[tuple[int, _Row]]:
        """Each row with the value of its column `number`."""
        sql = f"SELECT {number}, {_COLUMNS} FROM usages WHERE {where.sql} ORDER BY {order} LIMIT ?"  # noqa: S608
        return [(row[0], _Row._make(row[1:])) for row in self._db.run(sql, *where.values, limit)]


@lru_cache(maxsize=4096)
def _stated(names_json: str) -> tuple[tuple[str, ...], tuple[str, ...], str, str]:
    """The names, their purposes, and a contribution's statistic and period. Most rows of a long log share them."""
    names = tuple(json.loads(names_json))
    found = contribution_in(names)
    return names, purposes_in(names), found.statistic if found else "", str(found.period) if found else ""


def _usage(row: _Row) -> Usage:
    names, purposes, statistic, period = _stated(row.data)
    return Usage(
        id=row.id,
        role=_ROLES[row.role],
        counterpart=row.counterpart,
        counterpart_name=row.counterpart_name,
        scheme=row.scheme,
        data=names,
        justification=row.justification,
        tool=row.tool,
        kind=_KINDS[row.kind],
        outcome=_OUTCOMES[row.outcome],
        detail=text_from(row.detail_text, row.detail) if row.detail_text is not None else _old_detail(row.detail),
        time=datetime.fromtimestamp(row.time_ms / 1000, UTC),
        pseudonym=row.pseudonym.hex() if row.pseudonym else "",
        ledger_state=_STATES[row.ledger_state],
        block=row.block,
        hold=bool(row.hold),
        rectified=bool(row.rectified),
        witnessed=None if row.witnessed_ms is None else datetime.fromtimestamp(row.witnessed_ms / 1000, UTC),
        purposes=purposes,
        statistic=statistic,
        period=period,
        on_behalf_of=on_behalf_of_in(row.justification),
        keeping=_keeping(row),
    )


def _keeping(row: _Row) -> Keeping | None:
    if row.kept is None or row.role != Role.OWNER or row.outcome not in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED):
        return None
    return said_in(row.kept, row.kept_since_ms, row.kept_until_ms, row.kept_earlier_ms, row.kept_concerns)


def _old_detail(english: str) -> str:
    """Releases up to 0.2 stored only the English. If that is a whole message with no blank, a catalogue has it."""
    return english and Text.of((english, "", ""), {}, "", None, "")
