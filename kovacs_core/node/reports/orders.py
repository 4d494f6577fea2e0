"""Checking an order when it is added, and again whenever the profile changes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import takewhile

from kovacs_core.common.file_names import windows_can_store
from kovacs_core.model.access import Token
from kovacs_core.model.kept_report import CSV, MAX_DUE, MAX_NAME_CHARS, PARQUET, ReportOrder
from kovacs_core.model.progress import MAX_OWNERS
from kovacs_core.model.selection import Selection, as_asked, parse_selection, require_dataset, with_purpose
from kovacs_core.model.statistic import MONTH, WEEK, Period
from kovacs_core.model.usage import Kind
from kovacs_core.node.exchange.consumer import Consumer, is_you
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports.calendar import Span, last_ended, spans_of, whole
from kovacs_core.node.reports.owners import Owners
from kovacs_core.node.reports.sum_orders import periods_of
from kovacs_core.node.reports.sum_runs import SumRuns
from kovacs_core.node.sums.question import statistic_called
from kovacs_core.node.tokens import as_allowed
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, LimitError, StateError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.contribution import name_of
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.store.reports import StoredReport
from kovacs_core.system.clock import Clock

WAIT_DAYS = 90
SETTLE_DAYS = 1
"""At the analyst's midnight, an owner further west is still at work. She would never be asked for those hours."""
MAX_DAYS = 36_500
MAX_TEAMS = 1000
_NAME = re.compile(rf"[a-z0-9][a-z0-9_-]{{0,{MAX_NAME_CHARS - 1}}}")
_YEARS = range(1970, 8000)


def checked_name(typed: str) -> str:
    """It names files, on any system. So it has no dot, and one letter case."""
    if not _NAME.fullmatch(name := typed.strip().lower()) or not typed.strip().isascii():
        raise InvalidInputError(
            "{name!r} is no name for a report. | Use up to {most} letters from a to z, digits, - and _, "
            "and begin with a letter or a digit.",
            typed[:80],
            MAX_NAME_CHARS,
        )
    if not windows_can_store(name):
        raise InvalidInputError("Windows cannot store a file named {name}. | Choose another name.", name)
    return name


def purpose_for(order: ReportOrder, span: Span) -> Purpose:
    """For sums it has no datum, since the council must first say whom it counts."""
    selection = Selection(order.dataset, order.columns, span.first_day, span.last_day, order.purpose)
    data = () if order.statistic else (str(selection),)
    return Purpose(data, order.justification, order.tool, order.kind or Kind.DIRECT)


@dataclass(frozen=True)
class Orders:
    """Every method blocks."""

    _in_force: InForce
    _owners: Owners
    _consumer: Consumer
    _sum_runs: SumRuns
    _clock: Clock

    def checked(self, typed: ReportOrder, token: Token | None) -> ReportOrder:
        """With one spelling, its defaults filled in, and the justification and the tool's name that will be signed."""
        order = self._with_owners(_well_formed(typed))
        if order.every and not order.first_day:
            period = last_ended(self._clock.today(), order.every)
            if order.last_day and order.last_day < period.first_day:
                raise InvalidInputError(
                    "A repeating report begins on {first} unless you say otherwise, and this one ends before that. "
                    "| Give its first day too.",
                    period.first_day,
                )
            order = replace(order, first_day=period.first_day)
        order = self._sum_runs.checked(order) if order.statistic else self._of_rows(order)
        if order.wait_days is None:
            order = replace(order, wait_days=WAIT_DAYS)
        if len(list(takewhile(lambda span: span.due <= self._clock.today(), self.spans(order)))) > MAX_DUE:
            raise LimitError("A report can begin with at most {most} periods that have ended. | Begin later.", MAX_DUE)
        purpose = as_allowed(token, self._first_purpose(order), order.on_behalf_of)
        self._consumer.columns.all_declared(purpose).check()
        order = replace(order, justification=purpose.justification, tool=purpose.tool, kind=purpose.kind)
        self.require_allowed(order, {}, token)
        return order

    def spans(self, order: ReportOrder, started: str = "") -> Iterator[Span]:
        """`started` is a period that it has asked for. That keeps its length, whatever becomes of the statistic."""
        if order.every or not order.statistic:
            return spans_of(order)
        per = Period.parse(started).per if started else statistic_called(order.statistic, self._in_force).per
        return whole(order, periods_of(order, per))

    def columns(self, order: ReportOrder) -> dict[str, ColumnType]:
        """Those that it would ask for now."""
        allowed = dataset.columns if (dataset := self._in_force.allowed(order.dataset)) else {}
        return {name: allowed[name] for name in order.columns or allowed if name in allowed}

    def keep_days(self, order: ReportOrder) -> int | None:
        agreed = self._in_force.purposes().get(order.purpose)
        return min(filter(None, (order.keep_days, agreed.keep_days if agreed else None)), default=None)

    def require_allowed(self, order: ReportOrder, columns: Mapping[str, ColumnType], token: Token | None) -> None:
        """Raise why nobody can be asked under the versions of the profile that are in force."""
        if not order.statistic:
            self._require_columns(order, columns)
        # A later version can move a statistic to a dataset that the token does not reach.
        self._consumer.check_agreement(as_allowed(token, self._first_purpose(order), ""))

    def new_columns(self, report: StoredReport) -> dict[str, ColumnType]:
        return {name: kind for name, kind in self.columns(report.order).items() if name not in report.columns}

    def _require_columns(self, order: ReportOrder, columns: Mapping[str, ColumnType]) -> None:
        if (dataset := self._in_force.allowed(order.dataset)) is None:
            raise StateError(
                "The company's profile no longer has the dataset {name}. | Ask the company.", order.dataset
            )
        if dropped := [name for name in order.columns if name not in dataset.columns]:
            raise StateError(
                "The company's profile no longer has these columns of {name}: {columns}. | Make a report without them.",
                dataset.name,
                ", ".join(dropped),
            )
        if (order.first_day or order.last_day) and not dataset.time:
            raise StateError("{name} no longer has a column for time. | Make a report without days.", dataset.name)
        for name, kind in columns.items():
            if dataset.columns.get(name, kind) is not kind:
                raise StateError(
                    "The column {column} of {name} now has another type than in this report. | Make a new report.",
                    name,
                    dataset.name,
                )

    def _first_purpose(self, order: ReportOrder) -> Purpose:
        purpose = purpose_for(order, next(self.spans(order)))
        if not (order.statistic and order.first_day):
            return purpose
        statistic = statistic_called(order.statistic, self._in_force)
        name = name_of(statistic, Period.around(order.first_day, statistic.per), order.purpose)
        return replace(purpose, data=(str(name),))

    def _with_owners(self, order: ReportOrder) -> ReportOrder:
        if len(order.owners) > MAX_OWNERS:
            raise LimitError("A report may ask {most:,} owners. | Split it.", MAX_OWNERS)
        if len(order.teams) > MAX_TEAMS:
            raise LimitError("A report may name {most:,} teams. | Split it.", MAX_TEAMS)
        if not (order.owners or order.teams or order.everyone or order.statistic):
            raise InvalidInputError(Text("The report has nobody to ask. | Name owners or teams, or ask everyone."))
        owners = tuple(sorted(set(map(person_id, order.owners))))
        if (me := self._in_force.running.node.id) in owners:
            raise is_you(me)
        return replace(order, owners=owners, teams=tuple(sorted(set(map(self._owners.team_named, order.teams)))))

    def _of_rows(self, order: ReportOrder) -> ReportOrder:
        running = self._in_force.running
        if "?" in order.dataset:
            raise InvalidInputError(Text("A report takes a dataset's plain name. | Give its columns and days apart."))
        dataset = require_dataset(order.dataset.strip(), running.datasets)
        if order.every and not dataset.time:
            raise InvalidInputError(
                "{name} has no column for time, so it has no weeks or months. | Make a report that is asked for once.",
                dataset.name,
            )
        if order.settle_days is not None and not (order.every or order.last_day):
            raise InvalidInputError(
                Text("Days to settle count from a period's end. | Give a last day, or leave them out.")
            )
        columns = tuple(each.strip() for each in order.columns)
        selection = as_asked(Selection(dataset.name, columns, order.first_day, order.last_day), dataset)
        asked = Purpose((with_purpose(str(selection), order.purpose),), order.justification)
        purpose = parse_selection(self._consumer.columns.checked(asked).data[0]).purpose
        if order.every and order.settle_days is None:
            settle = [each.settle_days for each in running.statistics.values() if each.dataset == dataset.name]
            order = replace(order, settle_days=max([SETTLE_DAYS, *settle]))
        return replace(order, dataset=dataset.name, columns=selection.columns, purpose=purpose)


def _well_formed(order: ReportOrder) -> ReportOrder:
    """What can be checked without the profile."""
    name, every = checked_name(order.name), order.every.strip().lower()
    if bool(order.dataset.strip()) == bool(order.statistic.strip()):
        raise InvalidInputError(
            Text("A report holds the rows of one dataset, or the sums of one statistic. | Name one.")
        )
    if every not in ("", WEEK, MONTH):
        raise InvalidInputError("A report cannot repeat every {every!r}. | Choose week or month.", order.every[:40])
    if any(day and day.year not in _YEARS for day in (order.first_day, order.last_day)):
        raise InvalidInputError("A report's days lie in the years {first} to {last}.", str(_YEARS[0]), str(_YEARS[-1]))
    if order.first_day and order.last_day and order.first_day > order.last_day:
        raise InvalidInputError(Text("The selection would end before it begins. Swap the two days."))
    if order.keep_days == 0:
        raise InvalidInputError(Text("Rows must be kept for at least one day. | Give more days, or leave them out."))
    if max(order.keep_days or 0, order.settle_days or 0, order.wait_days or 0) > MAX_DAYS:
        raise LimitError("A report can keep, settle or wait for at most {most:,} days. | Give fewer.", MAX_DAYS)
    dataset, statistic = order.dataset.strip(), order.statistic.strip()
    return replace(order, name=name, every=every, format=_format(order.format), dataset=dataset, statistic=statistic)


def _format(typed: str) -> str:
    has_pyarrow = find_spec("pyarrow") is not None
    chosen = typed.strip().lower() or (PARQUET if has_pyarrow else CSV)
    if chosen not in (PARQUET, CSV):
        raise InvalidInputError("A report cannot have the format {format!r}. | Choose parquet or csv.", typed[:40])
    if chosen == PARQUET and not has_pyarrow:
        raise StateError(Text("Parquet files need pyarrow. | Choose csv, or install Kovacs with its extra [arrow]."))
    return chosen
