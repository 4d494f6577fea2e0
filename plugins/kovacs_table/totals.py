"""Telling totals from rows. A word alone may mislead, since a client can be called Total. So the sums are checked."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum, auto
from itertools import accumulate, groupby

from kovacs_table import numbers
from kovacs_table.cells import Cell, Kind, Typed, unmerged
from kovacs_table.months import WORD, months_of

_SURE = re.compile(
    r"(zwischen|gesamt|end|teil|tages|wochen|monats|jahres|stunden|zeit|gleitzeit)(summen?|saldo|total|ergebnis)"
    r"|summen?|saldo|(ins)?gesamt|gesamt(stunden|zeit|dauer|arbeitszeit)|durchschnitt|mittelwert"
    r"|(stunden|zeit|saldo|monats|jahres)?(ü|ue)bertrag|saldovortrag|(anfangs|end|vormonats)saldo"
    r"|(sub|grand|sous)tota(l|ls|le|al)|totals|totaux|totaal|eindtotaal|totalt|totali|totales|somme|average"
    r"|razem|łącznie|ogółem|celkem|součet|mezisoučet|spolu|összesen|yhteensä|toplam|ukupno|skupaj|delsumma|ialt"
    r"|итого|всего|разом|σύνολο|合計|合计|小計|小计|总计|총계|합계"
)
_MAYBE = re.compile(r"totale?|sum|summ?a|somm?a|balance|solde|ergebnis|result|\u03c3|ø")
"""These are also names, or ordinary words."""
_WEEK = re.compile(r"kw|cw|week|(kalender)?woche|semaine|semana")
_QUALIFIER = re.compile(
    rf"{_WEEK.pattern}|grand|sub|sous|g[ée]n[ée]rale?|geral|running|daily|weekly|monthly|day|month|year|period|hours"
    r"|time|worked|for|of|the|per|all|tag|(vor)?monat|jahr|zeitraum|stunden|std|ist|soll|für|der|des|pro|jour|mois"
    r"|heures|du|del?|la|d[íi]a|m[eê]s|do|horas|giorno|mese|ore|dag|maand|uren|h|w"
)
_WHENCE = re.compile(r"from|to|last|previous|next|opening|closing|aus|vo[mn]|dem|ins?|zum|folgemonat|vorjahr|vorwoche")
"""These qualify only a carry-over or a balance."""
_CARRY_OVER = re.compile(r"\b((brought|carried|carry)[ -]?(forward|fwd|over)|[bc]/f(wd)?)\b")
_MAX_CHARS = 60
_EARLIER_TOTALS = 60
"""How many totals back a larger one may begin, as that of a month does after those of its days and weeks."""


class Label(IntEnum):
    """How strongly a row says that it is a total."""

    NONE = 0
    MENTION = auto()
    """Such as "Total Quality", or "Shop Total"."""
    BARE = auto()
    """Such as "Total"."""
    SURE = auto()
    """Such as "Subtotal", or "Total for March"."""
    FORMULA = auto()


def label_of(cell: Cell) -> Label:
    if not isinstance(cell, str):
        return Label.FORMULA if isinstance(cell, Typed) and cell.is_sum else Label.NONE
    if len(cell) > _MAX_CHARS:
        return Label.NONE
    words = WORD.findall(_CARRY_OVER.sub("übertrag", cell.lower().replace("∑", "σ")))  # noqa: RUF001
    rest = [word for word in words if not _MAYBE.fullmatch(word) and not _SURE.fullmatch(word)]
    if len(rest) == len(words):
        return Label.NONE
    others = {word for word in rest if not _QUALIFIER.fullmatch(word)}
    if any(word.endswith(("bertrag", "saldo", "balance")) for word in words):
        others = {word for word in others if not _WHENCE.fullmatch(word)}
    if others and others - next(iter(months_of(others, "en").values())).keys():
        return Label.BARE if _SURE.fullmatch(words[0]) else Label.MENTION
    return Label.BARE if len(words) == 1 and _MAYBE.fullmatch(words[0]) and ":" not in cell else Label.SURE


def names_a_week(cell: Cell) -> bool:
    return (
        isinstance(cell, str)
        and bool(words := set(WORD.findall(cell[:100].lower())))
        and all(map(_WEEK.fullmatch, words))
    )


class Sums:
    """Whether a row holds the sum of others. Rows go by their index."""

    def __init__(self, columns: Sequence[Sequence[Cell]], days: Sequence[Cell], apart: Sequence[int]) -> None:
        """`columns` hold numbers. The rows `apart`, in their order, may be totals, and are part of no sum."""
        self._days, self._apart = days, list(apart)
        self._place = {index: place for place, index in enumerate(apart)}
        self._counts = [0, *accumulate(index not in self._place for index in range(len(days)))]
        self._columns = []
        for cells in columns:
            amounts = list(map({cell: _amount(cell) for cell in set(cells)}.__getitem__, cells))
            parts = (0 if index in self._place else amount for index, amount in enumerate(amounts))
            self._columns.append((amounts, [0, *accumulate(parts)]))

    def parts_of(self, index: int, reach: int = _EARLIER_TOTALS) -> int:
        """Of how many rows it is the sum, or 0. They may begin up to `reach` totals before it."""
        most = 0
        for start, end in self._spans(index, reach):
            count = self._counts[end] - self._counts[start]
            # A single row that is equal proves little, unless it is of the same day.
            if count <= most or (count == 1 and not self._has_one_day(index, start, end)):
                continue
            fits = [
                abs(sums[end] - sums[start] - amounts[index]) <= min(0.005 * count + 0.005, 0.1)
                for amounts, sums in self._columns
                if amounts[index]
            ]
            most = count if any(fits) else most
        return most

    def repeats_a_day(self, index: int) -> bool:
        """Whether it has the day of a row next to it."""
        days = list(map(unmerged, self._days[max(index - 1, 0) : index + 2]))
        return days.count(unmerged(self._days[index])) > 1

    def _has_one_day(self, index: int, start: int, end: int) -> bool:
        return end - start <= 2 and all(unmerged(day) == unmerged(self._days[index]) for day in self._days[start:end])

    def _spans(self, index: int, reach: int) -> Iterator[tuple[int, int]]:
        place, size = self._place[index], len(self._days)
        yield from ((0, size), (0, index))
        yield from ((earlier + 1, index) for earlier in self._apart[max(0, place - reach) : place])
        yield index + 1, self._apart[place + 1] if place + 1 < len(self._apart) else size
        start, day = index, unmerged(self._days[index])
        while start and start - 1 not in self._place and unmerged(self._days[start - 1]) == day:
            start -= 1
        yield start, index


def unlabelled_totals(cells: Sequence[Cell], days: Sequence[Cell]) -> list[int]:
    """The last row, or the last of every day, if it equals those before it. No known word says that it is a total."""
    amounts = {cell: _amount(cell) for cell in set(cells)}

    def adds_up(run: Sequence[Cell]) -> bool:
        last = amounts[run[-1]]
        return last != 0 and abs(sum(map(amounts.__getitem__, run)) - 2 * last) < 0.02

    if len(cells) > 3 and adds_up(cells) and cells.count(cells[-1]) == 1:
        return [len(cells) - 1]
    found, end, longest = [], 0, 0
    for _, run in groupby(days):
        start, end = end, end + len(list(run))
        if end - start < 2 or not adds_up(cells[start:end]):
            return []
        found.append(end - 1)
        longest = max(longest, end - start)
    return found if longest > 2 and len(found) > 1 else []


def _amount(cell: Cell) -> float:
    """Near enough to check a sum, before the column's spelling is settled."""
    if isinstance(cell, str):
        text = cell.strip().lower()[:40]
        if (seconds := numbers.duration_seconds(text)) is not None:
            return float(seconds) / 3600
        marks = ("comma", "point") if "," in text else numbers.MARKS
        return next((float(each) for mark in marks if (each := numbers.read_number(text, mark))), 0)
    return cell.number * (24 if cell.kind is Kind.CLOCK else 1) if isinstance(cell, Typed) else 0


def judge(labels: Mapping[int, tuple[Label, int]], sums: Sums) -> tuple[set[int], set[int]]:
    """The totals, and the rows that only look like one. `labels` has each row's, with the column that it stands in."""
    groups: dict[tuple[Label, int], dict[int, int]] = defaultdict(dict)
    for index, label in labels.items():
        groups[label][index] = sums.parts_of(index)
    totals: set[int] = set()
    doubtful: set[int] = set()
    for (strength, _), parts in groups.items():
        adding_up = {index for index, count in parts.items() if count}
        if strength is Label.MENTION:
            # One "Fix the total" with 8 hours, on the day after two rows with 4, adds up by chance.
            is_likely = max(parts.values()) > 1 and (len(adding_up) > 1 or all(map(sums.repeats_a_day, adding_up)))
            (totals if is_likely and 2 * len(adding_up) >= len(parts) else doubtful).update(adding_up)
        else:
            (totals if 2 * len(adding_up) >= len(parts) else doubtful).update(parts)
    return totals, doubtful
