"""Which columns a request signs for, if whoever asked named none.

Owners differ in that: one has yet to agree to a new column, another to connect it. Each says which ones it serves.
"""

from dataclasses import replace

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.rule_names import purpose_called
from kovacs_core.model.selection import as_asked, completed, parse_selection, rows_of, shown_selection
from kovacs_core.node.exchange.agreement import AgreementChecks
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.protocol.stops import PeerStopError


class Columns:
    def __init__(self, in_force: InForce) -> None:
        self._in_force = in_force

    def checked(self, typed: Purpose) -> Purpose:
        """With one spelling for each selection, by which a repeated request is known."""

        def spelt(name: str) -> str:
            if (dataset := self._dataset(name)) is None:
                return name
            selection = as_asked(parse_selection(name), dataset)
            purposes = AgreementChecks(self._in_force).purposes() if selection.purpose else ()
            return str(replace(selection, purpose=purpose_called(selection.purpose, purposes)))

        return replace(typed, data=tuple(map(spelt, typed.data)))

    def all_declared(self, asked: Purpose) -> Purpose:
        def filled_in(name: str) -> str:
            if (dataset := self._dataset(name)) is None or (selection := parse_selection(name)).columns:
                return name
            columns = (self._in_force.allowed(dataset.name) or dataset).columns
            return str(completed(replace(selection, columns=tuple(columns)), dataset))

        return replace(asked, data=tuple(map(filled_in, asked.data)))

    def _dataset(self, name: str) -> Dataset | None:
        return rows_of(name, self._in_force.running.datasets)


def only_served(asked: Purpose, signed: Purpose, problem: Exception | None) -> Purpose | None:
    """What to sign next, if the owner has refused some of the columns that we filled in. It never gains a column."""
    detail = problem.detail if isinstance(problem, PeerStopError) else ""
    if not (isinstance(detail, Text) and detail.code == "columns"):
        return None
    if (served := shown_selection(str(detail.values["subject"]))) is None:
        return None

    def fewer(name: str, wanted: str) -> str:
        selection = shown_selection(name)
        if name == wanted or selection is None or selection.dataset != served.dataset:
            return name
        columns = tuple(column for column in selection.columns if column in served.columns)
        return str(replace(selection, columns=columns)) if columns else name

    names = tuple(map(fewer, signed.data, asked.data))
    is_new_and_sound = names != signed.data and len(set(names)) == len(names)
    return replace(signed, data=names) if is_new_and_sound else None
