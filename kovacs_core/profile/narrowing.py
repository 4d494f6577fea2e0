"""What a later version of the company's profile takes away."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.datasets import DatasetSettings, normal_name, parse_datasets
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.signed_profile import SignedProfile


def narrowed(running: Profile, agreed: CompanyLayer, unfit: SignedProfile) -> Profile:
    """The running profile, with the datasets of a version that this node cannot take as a whole.

    Otherwise a company could keep one person on a wide version, by making each later one unfit for her node alone.
    What cannot be read counts as withdrawn. The datasets that the user has declared herself stay.
    """
    tables: Any = None
    with contextlib.suppress(KovacsError):
        values = Document(unfit.body.settings, "The signed profile").values()
        tables, base = values.get("datasets"), normal_name(values.get("extends"))
        if isinstance(base, str) and base in shipped_profiles():
            tables = in_effect({("extends",): base}, {"datasets": _table(tables)})["datasets"]
    by_name = {normal_name(name): table for name, table in _table(tables).items()}
    datasets, companys = {}, agreed.datasets()
    for name, dataset in running.datasets.items():
        if found := _readable(dataset, _table(by_name.get(name))) if name in companys else dataset:
            datasets[name] = found
    return replace(running, datasets=datasets)


def only_narrows(agreed: CompanyLayer, later: CompanyLayer) -> bool:
    """Whether agreeing to the later version would allow nothing that the agreed one does not."""
    before, after = agreed.datasets(), later.datasets()
    others = [
        ({key: value for key, value in each.settings.items() if key[0] != "datasets"}, each.signed.body.url)
        for each in (agreed.with_addresses_of(later), later)
    ]
    return (
        others[0] == others[1]
        and later.signed.follows(agreed.signed)
        and all(name in before and _is_within(dataset, before[name]) for name, dataset in after.items())
    )


def _is_within(dataset: Dataset, wider: Dataset) -> bool:
    return (
        dataset.columns.items() <= wider.columns.items()
        and (dataset.title, dataset.time) == (wider.title, wider.time)
        and all(is_covered(each, wider.audience) for each in dataset.audience)
        and all(is_covered(each, wider.providers) for each in dataset.providers)
    )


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


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
