"""What a version of the company's profile takes away, if this node cannot take it as a whole."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.datasets import DatasetSettings, normal_name, parse_datasets
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.signed_profile import SignedProfile


def narrowed(running: Profile, agreed: CompanyLayer, unfit: SignedProfile) -> Profile:
    """The running profile, with that version's datasets.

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
