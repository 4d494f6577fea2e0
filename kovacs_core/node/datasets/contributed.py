"""What the store keeps of each contribution. It names no consumer and no time, so an erasure leaves it alone."""

import json
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Self

from kovacs_core.model.figure import OwnFigure
from kovacs_core.model.statistic import Period
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.store.items import Items

VERSION = 1
_DECIMALS = ("low", "high", "total", "figure")
_WIDTHS = {"rows": 10, "total": 120, "figure": 20}
"""Whatever depends on the rows is padded, so that the record's size shows nothing of them."""


@dataclass(frozen=True)
class Contributed:
    figure: OwnFigure = field(repr=False)
    content: bytes
    """What every consumer gets."""

    def to_bytes(self) -> bytes:
        fields = {"version": VERSION, **asdict(self.figure), "content": self.content.hex()}
        fields |= {name: f"{fields[name]:f}" for name in _DECIMALS}
        fields |= {name: str(fields[name]).rjust(width) for name, width in _WIDTHS.items()}
        return json.dumps(fields).encode()

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        fields = json.loads(raw)
        if fields.pop("version") != VERSION:
            raise StateError(Text("Your contributions were stored by a newer Kovacs. | Update this one."))
        fields |= {name: Decimal(fields[name]) for name in _DECIMALS} | {"rows": int(fields["rows"])}
        content = bytes.fromhex(fields.pop("content"))
        return cls(OwnFigure(**fields), content)


class ContributedStore:
    """Every method blocks."""

    def __init__(self, items: Items) -> None:
        self._items = items

    def all(self) -> list[Contributed]:
        return [Contributed.from_bytes(raw) for raw in self._items.items().values()]

    def overlapping(self, dataset: str, column: str, period: Period) -> Contributed | None:
        """One that shares a day with the period. If it is for that very period, it is the only one."""
        prefix = _key(dataset, column, "")
        for key, raw in self._items.items(prefix).items():
            if Period.parse(key.removeprefix(prefix)).overlaps(period):
                return Contributed.from_bytes(raw)
        return None

    def keep(self, contributed: Contributed) -> None:
        figure = contributed.figure
        self._items.put_unordered(_key(figure.dataset, figure.column, figure.period), contributed.to_bytes())


def _key(dataset: str, column: str, period: str) -> str:
    return f"{dataset}?{column}?{period}"
