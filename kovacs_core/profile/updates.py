"""How a later version of the company's profile differs from the agreed one."""

from collections.abc import Sequence
from typing import Any

from kovacs_core.model.company import ProfileUpdate
from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.profile import plain_words
from kovacs_core.profile.joinable import Key
from kovacs_core.profile.joined import CompanyLayer


def needs_consent(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """It goes by the values, and not by the wording, in which two of them might read the same."""
    return _terms(agreed.with_addresses_of(later)) != _terms(later) or not _continues(agreed, later)


def described(agreed: CompanyLayer, later: CompanyLayer, *, declined: bool) -> ProfileUpdate:
    before, after = agreed.shown(), later.shown()
    return ProfileUpdate(
        id=later.signed.digest.hex(),
        serial=later.signed.serial,
        added=_without((*after.terms, *after.details), (*before.terms, *before.details)),
        removed=_without((*before.terms, *before.details), (*after.terms, *after.details)),
        declined=declined,
        only_narrows=_only_narrows(agreed, later),
        datasets=plain_words.changes(agreed.datasets(), later.datasets()),
        added_details=_without(after.details, before.details),
        removed_details=_without(before.details, after.details),
    )


def _terms(layer: CompanyLayer) -> dict[Key, Any]:
    return {key: value for key, value in layer.settings.items() if key != plain_words.COUNCIL_KEYS}


def _continues(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """It has the same history and address, and trusts no withdrawn key again."""
    old, new = agreed.signed, later.signed
    return new.follows(old) and new.body.url == old.body.url and new.withdrawn >= old.withdrawn


def _only_narrows(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """Whether agreeing to the later version would allow nothing that the agreed one does not."""
    before, after = agreed.datasets(), later.datasets()
    # Where a version names no audience, the user's own default decides, and that may allow everyone.
    before_if_open, after_if_open = (each.datasets(open_by_default=True) for each in (agreed, later))
    old_rest, new_rest = (
        {key: value for key, value in _terms(each).items() if key[0] != "datasets"}
        for each in (agreed.with_addresses_of(later), later)
    )
    return (
        old_rest == new_rest
        and _continues(agreed, later)
        and all(name in before and _is_within(dataset, before[name]) for name, dataset in after.items())
        and all(_is_within(dataset, before_if_open[name]) for name, dataset in after_if_open.items())
    )


def _is_within(dataset: Dataset, wider: Dataset) -> bool:
    return (
        dataset.columns.items() <= wider.columns.items()
        and (dataset.title, dataset.time) == (wider.title, wider.time)
        and all(is_covered(each, wider.audience) for each in dataset.audience)
        and all(is_covered(each, wider.providers) for each in dataset.providers)
    )


def _without(sentences: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
    return tuple(each for each in dict.fromkeys(sentences) if each not in others)
