"""What a version of the company's profile takes away, if this node cannot take it as a whole."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import islice
from typing import Any

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.agreement import AgreementSettings, parse_purposes, parse_statistics
from kovacs_core.profile.data_terms import SECTIONS, DataTerms, bound_dataset
from kovacs_core.profile.datasets import MAX_DATASETS, DatasetSettings, normal_name, parse_datasets
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.signed_profile import SignedProfile


def narrowed(running: Profile, agreed: CompanyLayer, unfit: SignedProfile) -> Profile:
    """The running profile, with that version's datasets and agreement.

    Otherwise a company could keep one person on a wide version, by making each later one unfit for her node alone.
    What cannot be read counts as withdrawn. The datasets that the user has declared herself stay.
    """
    terms, companys = _readable_terms(running, unfit), agreed.datasets()
    own = {name: each for name, each in running.datasets.items() if name not in companys}
    return running.with_terms(replace(terms, datasets={**terms.datasets, **own}))


def by_agreement_alone(running: Profile, version: SignedProfile) -> Profile:
    """For a user whose profile no longer extends the company's. Her datasets are her own, but the agreement binds."""
    terms = _readable_terms(running, version)
    datasets = {name: bound_dataset(each, terms) for name, each in running.datasets.items()}
    return running.with_terms(replace(terms, datasets=datasets))


def _readable_terms(running: Profile, version: SignedProfile) -> DataTerms:
    values = _values(version)
    try:
        ends = _last_day(_table(values.get("agreement")).get("ends"))
    except (ValueError, OverflowError):  # It may have ended.
        return DataTerms()
    purposes, tables, datasets = _purposes(_named(values, "purposes")), _named(values, "datasets"), {}
    for name, dataset in running.datasets.items():
        if found := _readable(dataset, tables.get(name, {})):
            datasets[name] = replace(found, purposes=tuple(each for each in found.purposes if each in purposes))
    return DataTerms(ends, datasets, purposes, _statistics(_named(values, "statistics"), datasets))


def _values(version: SignedProfile) -> Mapping[str, Any]:
    values: Mapping[str, Any] = {}
    with contextlib.suppress(KovacsError):
        values = Document(version.body.settings, "The signed profile").values()
        if isinstance(base := normal_name(values.get("extends")), str) and base in shipped_profiles():
            values = in_effect({("extends",): base}, {name: _table(values.get(name)) for name in SECTIONS})
    return values


def _last_day(ends: Any) -> date | None:
    """For a day with a time, the last day that is wholly before it."""
    with contextlib.suppress(KovacsError):
        return AgreementSettings.parse({"ends": ends}, "agreement").ends
    return datetime.fromisoformat(str(ends).strip()).date() - timedelta(1)


def _readable(dataset: Dataset, table: Mapping[str, Any]) -> Dataset | None:
    """A later release may know more keys and types. Those are passed over."""
    types = {normal_name(name): normal_name(kind) for name, kind in _table(table.get("columns")).items()}
    columns = {name: kind.value for name, kind in dataset.columns.items() if types.get(name) == kind.value}
    known = {key: value for key, value in table.items() if key in DatasetSettings.model_fields}
    time = dataset.time if dataset.time in columns and normal_name(table.get("time")) == dataset.time else ""
    try:
        settings = known | {"columns": columns, "time": time, "title": dataset.title}
        return parse_datasets({dataset.name: settings}, open_by_default=False)[dataset.name]
    except KovacsError:
        return None


def _purposes(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, AgreedPurpose]:
    """Without their titles, which nothing has checked."""
    purposes: dict[str, AgreedPurpose] = {}
    for name, table in islice(tables.items(), MAX_DATASETS):
        with contextlib.suppress(KovacsError):
            purposes |= parse_purposes({name: {"keep_days": table.get("keep_days")}}, {})
    return purposes


def _statistics(tables: Mapping[str, Mapping[str, Any]], datasets: Mapping[str, Dataset]) -> dict[str, Statistic]:
    """A key that only a later release knows may change what is added up, so such a statistic is withdrawn."""
    statistics: dict[str, Statistic] = {}
    for name, table in islice(tables.items(), MAX_DATASETS):
        with contextlib.suppress(KovacsError):
            statistics |= parse_statistics({name: {**table, "title": ""}}, datasets)
    return statistics


def _named(values: Mapping[str, Any], section: str) -> dict[str, Mapping[str, Any]]:
    tables = _table(values.get(section))
    return {normal_name(name): table for name, table in tables.items() if isinstance(table, Mapping)}


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
