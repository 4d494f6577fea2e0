"""People, selections and audiences, as an employee would say them."""

from collections.abc import Iterable
from datetime import date
from typing import cast

from flask import g

from kovacs_core.client import (
    Approval,
    Dataset,
    Kind,
    KovacsError,
    LedgerState,
    NotFoundError,
    OwnDataset,
    Usage,
    UsageFilter,
    Witnessing,
    WitnessState,
)
from kovacs_core.client.shown_names import known_agreement
from kovacs_core.dashboard.language import _, said
from kovacs_core.dashboard.pages import node
from kovacs_core.language import log_words
from kovacs_core.model.agreement import Agreement
from kovacs_core.model.dataset import WITHDRAWN
from kovacs_core.model.selection import shown_selection, subject
from kovacs_core.model.stated import Titles, contribution_in, purposes_in
from kovacs_core.model.statistic import ContributionName, Statistic
from kovacs_core.plugin.wording import code_of
from kovacs_core.protocol.titles import titles_of

Request = Usage | Approval


def datasets() -> dict[str, Dataset]:
    if "datasets" not in g:
        g.datasets = {dataset.name: dataset for dataset in node().datasets()}
    return cast(dict[str, Dataset], g.datasets)


def agreement() -> Agreement:
    if "agreement" not in g:
        g.agreement = known_agreement(node())
    return cast(Agreement, g.agreement)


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


def known_titles(request: Request | None = None) -> Titles:
    """Today's, but for those that a usage bears."""
    if "titles" not in g:
        g.titles = titles_of(datasets().values(), agreement().purposes, agreement().statistics)
    today: Titles = g.titles
    return today.at_time_of(request) if isinstance(request, Usage) else today


def titles(names: Iterable[str], usage: Usage | None = None) -> str:
    """For a headline: each dataset by its title, without the selection."""
    known = known_titles(usage)

    def title(name: str) -> str:
        if ContributionName.read(name):
            return said(log_words.datum_words(name, known))
        return known.dataset(subject(name) if shown_selection(name) else name)

    return ", ".join(dict.fromkeys(map(title, names)))


def data_words(names: Iterable[str], separator: str = ", ", known: Titles | None = None) -> str:
    return separator.join(said(log_words.datum_words(name, known or known_titles())) for name in names)


def headline(usage: Usage) -> str:
    who = usage.counterpart_name or usage.counterpart
    if contribution := contribution_in(usage.data):
        statistic = known_titles(usage).statistic(contribution)
        period = log_words.period_words(contribution.period, date.today())  # noqa: DTZ011
        return log_words.sum_headline(usage.role, usage.outcome, who, statistic, period)
    data = titles(usage.data, usage)
    return log_words.headline(usage.role, usage.outcome, who, data if len(data) <= 120 else f"{data[:119]}…")


def purpose_words(request: Request) -> str:
    return log_words.purpose_words(request.data, known_titles(request)) if purposes_in(request.data) else ""


def kind_words(request: Request, proposed: Kind | None = None) -> str:
    return log_words.kind_words(proposed or request.kind, request.data)


def is_contribution(request: Request) -> bool:
    return contribution_in(request.data) is not None


def has_days(usage: Usage) -> bool:
    """Only the days tell a report's usages apart."""
    return any(each and (each.first_day or each.last_day) for each in map(shown_selection, usage.data))


def statistics_of(dataset: Dataset) -> list[Statistic]:
    return [each for each in agreement().statistics if each.dataset == dataset.name]


def audience_words(of: Dataset | Statistic) -> str:
    return ", ".join([*map(_people, of.audience), *[_("your manager")] * of.managers]) or _("nobody")


def _people(pattern: str) -> str:
    name, _at, domain = pattern.partition("@")
    if pattern in ("", "*", "*@*"):
        return _("everyone you trust")
    if name == "*" and not {"*", "?"} & set(domain):
        return _("everyone at {place}", place=domain)
    return _("everyone whose address fits {pattern}", pattern=pattern) if {"*", "?"} & set(pattern) else pattern
