"""How a later version of the company's profile differs from the agreed one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.company import ProfileUpdate
from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.profile import plain_words
from kovacs_core.profile.data_terms import SECTIONS, DataTerms
from kovacs_core.profile.data_words import changes
from kovacs_core.profile.joinable import Key
from kovacs_core.profile.joined import CompanyLayer


def needs_consent(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """It goes by the values, and not by the wording, in which two of them might read the same."""
    return _terms(agreed.with_addresses_of(later)) != _terms(later) or not _continues(agreed, later)


def described(agreed: CompanyLayer, later: CompanyLayer, *, declined: bool) -> ProfileUpdate:
    before, after = agreed.shown(), later.shown()
    opened = (_without_audience(later) - _without_audience(agreed)).intersection(agreed.datasets())
    datasets, agreement = changes(agreed.wording(), replace(later.wording(), opened=opened))
    return ProfileUpdate(
        id=later.signed.digest.hex(),
        serial=later.signed.serial,
        added=_without((*after.terms, *after.details), (*before.terms, *before.details)),
        removed=_without((*before.terms, *before.details), (*after.terms, *after.details)),
        declined=declined,
        only_narrows=_only_narrows(agreed, later),
        datasets=datasets,
        agreement=agreement,
        added_details=_without(after.details, before.details),
        removed_details=_without(before.details, after.details),
    )


def _without_audience(layer: CompanyLayer) -> frozenset[str]:
    closed = layer.datasets()
    return frozenset(name for name, each in layer.terms(open_by_default=True).datasets.items() if each != closed[name])


def _terms(layer: CompanyLayer) -> dict[Key, Any]:
    return {key: value for key, value in layer.settings.items() if key != plain_words.COUNCIL_KEYS}


def _continues(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """It has the same history and address, and trusts no withdrawn key again."""
    old, new = agreed.signed, later.signed
    return new.follows(old) and new.body.url == old.body.url and new.withdrawn >= old.withdrawn


def _only_narrows(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """Whether agreeing to the later version would allow nothing that the agreed one does not."""
    # Where a version names no audience, the user's own default decides, and that may allow everyone.
    pairs = ((later.terms(open_by_default=each), agreed.terms(open_by_default=each)) for each in (False, True))
    old_rest, new_rest = (
        {key: value for key, value in _terms(each).items() if key[0] not in SECTIONS}
        for each in (agreed.with_addresses_of(later), later)
    )
    return old_rest == new_rest and _continues(agreed, later) and all(_are_within(*each) for each in pairs)


def _are_within(terms: DataTerms, wider: DataTerms) -> bool:
    return (
        (wider.ends is None or (terms.ends is not None and terms.ends <= wider.ends))
        and all(_dataset_is_within(each, wider.datasets.get(name)) for name, each in terms.datasets.items())
        and all(_purpose_is_within(each, wider.purposes.get(name)) for name, each in terms.purposes.items())
        and all(_statistic_is_within(each, wider.statistics.get(name)) for name, each in terms.statistics.items())
    )


def _dataset_is_within(dataset: Dataset, wider: Dataset | None) -> bool:
    return (
        wider is not None
        and dataset.columns.items() <= wider.columns.items()
        and (dataset.title, dataset.time) == (wider.title, wider.time)
        and all(is_covered(each, wider.audience) for each in dataset.audience)
        and all(is_covered(each, wider.providers) for each in dataset.providers)
        and (not wider.needs_purpose or (dataset.needs_purpose and set(dataset.purposes) <= set(wider.purposes)))
        and dataset.managers <= wider.managers
        and dataset.own_sources <= wider.own_sources
    )


def _purpose_is_within(purpose: AgreedPurpose, wider: AgreedPurpose | None) -> bool:
    return (
        wider is not None
        and purpose.title == wider.title
        and (wider.keep_days is None or (purpose.keep_days is not None and purpose.keep_days <= wider.keep_days))
    )


def _statistic_is_within(statistic: Statistic, wider: Statistic | None) -> bool:
    """Even a larger group makes another definition, to which nobody contributes before agreeing."""
    return (
        wider is not None
        and replace(statistic, audience=wider.audience, managers=wider.managers, settle_days=wider.settle_days) == wider
        and all(is_covered(each, wider.audience) for each in statistic.audience)
        and statistic.managers <= wider.managers
        and statistic.settle_days >= wider.settle_days
    )


def _without(sentences: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
    return tuple(each for each in dict.fromkeys(sentences) if each not in others)
