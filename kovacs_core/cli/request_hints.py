"""What the consumer's own copy of the works agreement can add to `kovacs request`."""

import contextlib
from collections.abc import Iterable, Mapping

from kovacs_core.cli.agreement_text import audience_of
from kovacs_core.client import Client
from kovacs_core.client.shown_names import known_agreement
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import subject
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.names import folded
from kovacs_core.protocol.refusals import STANDARD


def warn_of_rows(client: Client, names: Iterable[str]) -> None:
    wanted, statistics = _subjects(names), known_agreement(client).statistics
    advice = _sum_advice([each for each in statistics if folded(each.dataset) in wanted] or statistics)
    tell(f"Note: --kind aggregation only states your intent. Each owner's data reach you under their name.{advice}")


def note_statistics(client: Client, names: Iterable[str]) -> None:
    """It is no error, since an owner may have a file of that name."""
    for each in _only_statistics(client, names):
        tell(f"Note: {each.name} is a statistic, and this asks for a file of that name.{_sum_advice([each])}")


def refuse_statistic(client: Client, name: str) -> None:
    """For a report, which holds no files."""
    for each in _only_statistics(client, [name]):
        raise InvalidInputError(f"{each.name} is a statistic. Give it with --statistic, in place of --datum.")


def _only_statistics(client: Client, names: Iterable[str]) -> list[Statistic]:
    wanted = _subjects(names)
    found = [each for each in known_agreement(client).statistics if folded(each.name) in wanted]
    datasets = {folded(each.name) for each in client.datasets()} if found else set()
    return [each for each in found if folded(each.name) not in datasets]


def outside_agreement(client: Client, names: Iterable[str], errors: Mapping[str, str]) -> dict[str, str]:
    """Better errors for owners whose rules refused, if the agreement explains it. An owner never says which rule."""
    if not (refused := [owner for owner, error in errors.items() if STANDARD["rules"] in error]):
        return {}
    wanted, found = _subjects(names), dict[str, str]()
    with contextlib.suppress(StateError):  # A released node has no agreement.
        me, roster, statistics = client.status().id, client.roster(), client.agreement().statistics
        for dataset in client.datasets():
            sums = [each for each in statistics if each.dataset == dataset.name]
            has_terms = dataset.managers or dataset.needs_purpose or sums
            if folded(dataset.name) not in wanted or not has_terms or is_among(me, dataset.audience):
                continue
            why = f"The works agreement gives the rows of {dataset.name} only to {audience_of(dataset)}."
            if dataset.managers:
                why += " By the roster, you are not their manager."
            elif not dataset.audience:
                why = f"The works agreement gives the rows of {dataset.name} to nobody."
            for owner in refused:
                manages = bool(roster and roster.manages(me, owner))
                if not (dataset.managers and manages):
                    mine = [each for each in sums if is_among(me, each.audience) or (each.managers and manages)]
                    found[owner] = f"{owner} refused. {why}{_sum_advice(mine)}"
    return found


def _subjects(names: Iterable[str]) -> set[str]:
    return {folded(subject(name)) for name in names}


def _sum_advice(statistics: Iterable[Statistic]) -> str:
    names = " or ".join(each.name for each in statistics)
    return f" For a sum that shows nobody's figure, use `kovacs sum` with {names}." if names else ""
