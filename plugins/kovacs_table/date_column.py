"""Reading a column of dates or times."""

from collections.abc import Mapping
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

from kovacs_core.common.time_zones import with_zone
from kovacs_core.plugin.columns import ColumnType, Value
from kovacs_core.plugin.wording import Text, fill_in
from kovacs_table import dates
from kovacs_table.cells import Cell, Kind, Typed, moment_of
from kovacs_table.column import ColumnCells, Spelling, question_about, settle
from kovacs_table.months import WORD, months_of

_IN_WORDS = (
    Text("{day} January {year}"),
    Text("{day} February {year}"),
    Text("{day} March {year}"),
    Text("{day} April {year}"),
    Text("{day} May {year}"),
    Text("{day} June {year}"),
    Text("{day} July {year}"),
    Text("{day} August {year}"),
    Text("{day} September {year}"),
    Text("{day} October {year}"),
    Text("{day} November {year}"),
    Text("{day} December {year}"),
)
_EARLIEST_DAY = {Kind.DATE: 61, Kind.CLOCK: 20_000}
"""Before March 1900, programs count the days differently. A time of day may hide a date, but only a recent one."""
_LATEST_DAY = 110_000
_LATEST_CLOCK_CHANGE = 4


def read_dates(column: ColumnCells, texts: Mapping[Cell, str], typed: list[Typed]) -> Mapping[Cell, Value]:
    moments: dict[Cell, datetime] = {cell: each for cell, text in texts.items() if (each := dates.read_iso(text))}
    written = _written(column, {cell: text for cell, text in texts.items() if cell not in moments})
    stored = _stored(column, typed)
    moments |= written | stored
    counts: list[Cell] = [cell for cell in written if dates.is_count(texts[cell])]
    counts += [cell for cell in typed if cell in stored and cell.kind is Kind.NUMBER]
    if counts:
        column.tell(counts, Text("A number is read as a date, such as {day}.", _label(moments[counts[0]])))
    # A spreadsheet that opens dates in a foreign order swaps those that it can, and leaves the others as text.
    if (
        stored
        and written
        and all(each.day <= 12 for each in stored.values())
        and all(each.day > 12 for each in written.values())
    ):
        column.tell(stored, Text("Only these are stored as dates. | Check that day and month were not swapped."))
    moments |= _out_of_utc(column, moments)
    if column.column.type is ColumnType.DATE:
        return {cell: moment.date() for cell, moment in moments.items()}
    _tell_of_clocks(column, moments, texts)
    return _with_zones(column, moments)


def _label(moment: datetime) -> str:
    return Text(_IN_WORDS[moment.month - 1], day=moment.day, year=moment.year)


def _stored(column: ColumnCells, typed: list[Typed]) -> dict[Cell, datetime]:
    moments: dict[Cell, datetime] = {}
    for cell in typed:
        if cell.kind is Kind.NUMBER and (moment := dates.from_number(cell.number, cell.shift)):
            moments[cell] = moment
        elif _EARLIEST_DAY.get(cell.kind, _LATEST_DAY) <= cell.number < _LATEST_DAY:
            moments[cell] = moment_of(cell.number + cell.shift)
        else:
            column.bad[cell] = Text(
                "is no {type}. | Correct it, and leave out any unit or remark.", ColumnType.DATE.word
            )
    hidden = [cell for cell in typed if cell in moments and cell.kind is Kind.CLOCK]
    column.tell(hidden, Text("The sheet shows only the time of day. The stored date is served."))
    return moments


def _written(column: ColumnCells, texts: Mapping[Cell, str]) -> dict[Cell, datetime]:
    stated = column.options.dates
    words = {word for text in texts.values() if len(text) < 100 and not text.isalpha() for word in WORD.findall(text)}
    languages = months_of(words, column.options.language)
    months = _months(column, texts, languages)

    def read(text: str, order: str) -> datetime | None:
        return dates.read_moment(text, order, bool(stated), months)

    moments = settle(
        column, texts, Spelling("dates", [stated] if stated else dates.ORDERS, ColumnType.DATE.word), read, _label
    )
    if not stated and dates.may_begin_with_year([texts[cell] for cell in moments], list(moments.values())):
        cell = next(iter(moments))
        readings = {order: dates.read_moment(texts[cell], order, True, months) for order in dates.ORDERS}
        why = Text("may begin with its year. $ Say --set dates=ymd, dmy or mdy.")
        raise question_about(
            column, cell, why, "dates", {order: _label(each) for order, each in readings.items() if each}
        )
    return moments


def _months(
    column: ColumnCells, texts: Mapping[Cell, str], languages: Mapping[str, Mapping[str, int]]
) -> Mapping[str, int]:
    """The same name may be another month elsewhere: "lis" is November in Polish, and October in Croatian."""
    for cell, text in texts.items() if len(languages) > 1 else ():
        readings = {
            moment: language
            for language, months in reversed(list(languages.items()))
            if (moment := dates.read_moment(text[:100], column.options.dates or "dmy", True, months))
        }
        if len(readings) > 1:
            labels = {language: _label(moment) for moment, language in readings.items()}
            flags = " or ".join(f"--set language={language}" for language in labels)
            why = Text(
                "is ambiguous, and no other {type} there settles it. $ Say {flags}.", ColumnType.DATE.word, flags
            )
            raise question_about(column, cell, why, "language", labels)
    return next(iter(languages.values()))


def _out_of_utc(column: ColumnCells, moments: Mapping[Cell, datetime]) -> dict[Cell, datetime]:
    """Programs write UTC wherever their users are, so a time's day in UTC may not be the one on which it was worked."""
    in_utc = {cell: moment for cell, moment in moments.items() if moment.tzinfo == UTC}
    if column.column.type is ColumnType.DATE:  # Midnight is how some exports write a plain date.
        in_utc = {cell: moment for cell, moment in in_utc.items() if moment.time() != time.min}
    if zone := column.options.timezone:
        return {cell: moment.astimezone(ZoneInfo(zone)) for cell, moment in in_utc.items()}
    other_day = [
        cell for cell, moment in in_utc.items() if moment.year > 1970 and moment.astimezone().date() != moment.date()
    ]
    what = Text(
        "The time is in UTC, and counts for its day there, which is not the day here. | Name your time zone to change "
        "that. $ Say --set timezone=Europe/Berlin, for example.",
        **fill_in("timezone"),
    )
    column.tell(other_day, what)
    return {}


def _tell_of_clocks(column: ColumnCells, moments: Mapping[Cell, datetime], texts: Mapping[Cell, str]) -> None:
    bare: list[Cell] = []
    hidden: list[Cell] = []
    for cell, moment in moments.items():
        if not isinstance(cell, Typed):
            bare += [cell] * (not dates.has_clock(texts[cell]))
            continue
        parts = 3 if moment.second else 2 if moment.time() != time.min else 0
        if not parts and not cell.display.clock_parts and not moment.tzinfo:
            bare.append(cell)
        elif parts > cell.display.clock_parts and cell.kind is not Kind.NUMBER:
            hidden.append(cell)
    column.tell(bare, Text("There is only a date, so midnight is served as its time of day."))
    column.tell(hidden, Text("The sheet shows less of the time than it stores. The stored time is served."))


def _with_zones(column: ColumnCells, moments: Mapping[Cell, datetime]) -> Mapping[Cell, Value]:
    zone = column.options.timezone
    times = {cell: with_zone(moment, zone) for cell, moment in moments.items()}
    naive = [cell for cell, moment in moments.items() if not moment.tzinfo]
    if naive and not zone:
        what = Text(
            "No time zone is named, so this computer's is assumed: {zone}. $ Name another with --set timezone=ZONE.",
            times[naive[0]].tzname() or "",
            **fill_in("timezone"),
        )
        column.tell(naive, what)
    unsure = [
        cell
        for cell in naive
        if not _LATEST_CLOCK_CHANGE < (moment := moments[cell]).hour < 23
        and (
            times[cell].hour != moment.hour
            or with_zone(moment.replace(fold=1), zone).utcoffset() != times[cell].utcoffset()
        )
    ]
    column.tell(unsure, Text("The clocks were changed at that time, so it may be off by an hour."))
    return times
