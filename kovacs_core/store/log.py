"""Reading the log of usages. An exchange that is still running is in no answer."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from kovacs_core.model.selection import subject
from kovacs_core.model.usage import Kind, LedgerState, Outcome, Role, Usage, UsageFilter
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.store.database import Part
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


_COLUMNS = ", ".join(_Row._fields)
# A look-up is several times as quick as calling an enum, which counts in a long log.
_ROLES: dict[str, Role] = {each: each for each in Role}
_KINDS: dict[str, Kind] = {each: each for each in Kind}
_OUTCOMES: dict[str, Outcome] = {each: each for each in Outcome}
_STATES: dict[str, LedgerState] = {each: each for each in LedgerState}


class Log(Part):
    def page(self, wanted: UsageFilter, limit: int, before: int | None = None) -> list[tuple[int, Usage]]:
        """Newest first, each with the position to pass as `before` for the next page."""
        return self._select("seq", "seq < ?", [before or 1 << 62], wanted, "DESC", limit)

    def all(self, wanted: UsageFilter) -> Iterator[Usage]:
        before = None
        while page := self.page(wanted, 500, before):
            yield from (usage for _, usage in page)
            before = page[-1][0]

    def changes(self, wanted: UsageFilter, after: int, limit: int) -> list[tuple[int, Usage | str]]:
        """In the order of their last change, each with its revision. An erased usage is just its id."""
        with self._db.lock:
            changed = self._select("revision", "revision > ?", [after], wanted, "ASC", limit)
            sql = "SELECT revision, usage FROM erasures WHERE revision > ? ORDER BY revision LIMIT ?"
            return sorted([*changed, *self._db.run(sql, after, limit)], key=lambda change: change[0])[:limit]

    def unread(self, limit: int) -> list[Usage]:
        """Newest first."""
        return [usage for _, usage in self._select("seq", "unread", [], UsageFilter(), "DESC", limit)]

    def totals(self) -> list[tuple[str, str, int]]:
        """How many usages there are of each outcome and role."""
        return self._db.run("SELECT outcome, role, count(*) FROM usages WHERE outcome NOT NULL GROUP BY outcome, role")

    def revision(self) -> int:
        return int(self._db.value("SELECT value FROM counters WHERE name = 'revision'"))

    def get(self, id_or_start: str) -> Usage:
        start = id_or_start.strip().lower()
        found = self._select("+seq", "id >= ? AND id < ?", [start, start + "~"], UsageFilter(), "ASC", 2)
        if not found or not start:
            raise NotFoundError(
                "There is no usage {id_or_start!r}. $ `kovacs log list` shows the ids.", id_or_start[:40]
            )
        if len(found) > 1:
            raise InvalidInputError("Several usages start with {start!r}. | Give more of the id.", start)
        return found[0][1]

    def _select(
        self, order: str, where: str, parameters: list[Any], wanted: UsageFilter, direction: str, limit: int
    ) -> list[tuple[int, Usage]]:
        clauses, values = conditions(wanted)
        sql = f"SELECT {order}, {_COLUMNS} FROM usages WHERE {where} AND {clauses} ORDER BY {order} {direction} LIMIT ?"  # noqa: S608
        return [(row[0], _usage(_Row._make(row[1:]))) for row in self._db.run(sql, *parameters, *values, limit)]


def conditions(wanted: UsageFilter) -> tuple[str, list[Any]]:
    """A WHERE clause made of our own words, and the user's values for it."""
    candidates = {
        "role = ?": wanted.role,
        "counterpart = ?": wanted.counterpart,
        "has_datum(data, ?)": folded(subject(wanted.datum)),
        "tool = ?": wanted.tool,
        "kind = ?": wanted.kind,
        "outcome = ?": wanted.outcome,
        "ledger_state = ?": wanted.ledger_state,
        "time_ms >= ?": wanted.since and wanted.since.timestamp() * 1000,
        "time_ms < ?": wanted.until and wanted.until.timestamp() * 1000,
        "instr(folded, ?)": wanted.search.casefold(),
    }
    used = {clause: value for clause, value in candidates.items() if value not in (None, "")}
    return " AND ".join(["+outcome IS NOT NULL", *used]), list(used.values())


def _usage(row: _Row) -> Usage:
    return Usage(
        id=row.id,
        role=_ROLES[row.role],
        counterpart=row.counterpart,
        counterpart_name=row.counterpart_name,
        scheme=row.scheme,
        data=tuple(json.loads(row.data)),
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
    )


def _old_detail(english: str) -> str:
    """Releases up to 0.2 stored only the English. If that is a whole message with no blank, a catalogue has it."""
    return english and Text.of((english, "", ""), {}, "", None, "")
