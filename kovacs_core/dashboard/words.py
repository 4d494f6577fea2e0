"""People, selections and audiences, as an employee would say them."""

from collections.abc import Iterable
from typing import cast

from flask import g

from kovacs_core.client import (
    Dataset,
    KovacsError,
    LedgerState,
    NotFoundError,
    OwnDataset,
    Usage,
    UsageFilter,
    Witnessing,
    WitnessState,
)
from kovacs_core.dashboard.language import _, language
from kovacs_core.dashboard.pages import node
from kovacs_core.language.log_words import datum_words
from kovacs_core.language.translator import translator
from kovacs_core.model.dataset import WITHDRAWN
from kovacs_core.model.selection import shown_selection, subject
from kovacs_core.plugin.wording import code_of


def datasets() -> dict[str, Dataset]:
    if "datasets" not in g:
        g.datasets = {dataset.name: dataset for dataset in node().datasets()}
    return cast(dict[str, Dataset], g.datasets)


def declared(name: str) -> Dataset:
    if name not in datasets():
        raise NotFoundError
    return datasets()[name]


def own_dataset(name: str) -> OwnDataset:
    return next(each for each in node().own_datasets() if each.name == declared(name).name)


def is_withdrawn(own: OwnDataset) -> bool:
    return WITHDRAWN in map(code_of, own.notes)


def unread() -> frozenset[str]:
    if "unread" not in g:
        g.unread = frozenset(node().unread().usage_ids)
    usages: frozenset[str] = g.unread
    return usages


def witnessing(usage: Usage) -> Witnessing:
    """Without a council, one question to the node serves for a whole list."""
    if usage.ledger_state is LedgerState.NONE:
        return Witnessing(WitnessState.NO_ENTRY, None, "")
    if "no_council" in g and not usage.witnessed:
        return cast(Witnessing, g.no_council)
    try:
        found = node().witnessing(usage.id)
    except KovacsError:  # It has just been erased, or the node still runs an earlier release.
        return Witnessing("", None, "")
    if found.state == WitnessState.NO_COUNCIL:
        g.no_council = found
    return found


def name_of(person: str) -> str:
    """The name that was vouched for in the latest exchange with them, or else their id."""
    names: dict[str, str] = g.setdefault("names", {})
    if person not in names:
        latest = node().page(UsageFilter(counterpart=person), size=1).usages
        names[person] = latest[0].counterpart_name if latest else ""
    return names[person] or person


def titles(names: Iterable[str]) -> str:
    """For a headline: each dataset by its title, without the selection."""
    known = datasets()
    subjects = dict.fromkeys(subject(name) if shown_selection(name) else name for name in names)
    return ", ".join(known[name].title if name in known else name for name in subjects)


def data_words(names: Iterable[str], separator: str = ", ", *, titles: bool = True) -> str:
    known = datasets() if titles else {}
    return separator.join(datum_words(name, known, translator(language())) for name in names)


def people_words(patterns: Iterable[str]) -> str:
    return ", ".join(map(_people, patterns)) or _("nobody")


def _people(pattern: str) -> str:
    name, _at, domain = pattern.partition("@")
    if pattern in ("", "*", "*@*"):
        return _("everyone you trust")
    if name == "*" and not {"*", "?"} & set(domain):
        return _("everyone at {place}", place=domain)
    return _("everyone whose address fits {pattern}", pattern=pattern) if {"*", "?"} & set(pattern) else pattern
