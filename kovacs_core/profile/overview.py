"""The settings that are in effect, with where each comes from, and with no secret."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin.options import Options
from kovacs_core.profile.agreement import PurposeSettings, statistic_table
from kovacs_core.profile.datasets import DatasetSettings
from kovacs_core.profile.document import Document
from kovacs_core.profile.layers import effective, from_environment, inherited, is_secret_file
from kovacs_core.profile.load import read_profile
from kovacs_core.profile.mix import check_mix, configure, overlooked
from kovacs_core.profile.settings import Profile

HIDDEN = "**********"


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    origin: str


def _at(values: Any, key: str) -> Any:
    for part in key.split("."):
        values = values.get(part) if isinstance(values, Mapping) else None
    return values


def overview(path: Path, assumed: Mapping[str, Any], warn: Callable[[str], None]) -> list[Setting]:
    """Raises an error that names each mistake."""
    profile, catalogue = read_profile(path, assumed), Catalogue()
    check_mix(profile, catalogue)
    for warning in overlooked(profile, catalogue):
        warn(warning)
    sections: dict[str, Options] = {name: getattr(profile, name) for name in Profile.sections()}
    for name in profile.enabled_names():
        sections[f"plugins.{name}"] = configure(profile, catalogue.get(name))[1]
    document = Document.read(path)
    layers = {"profile": document.values(), "inherited": inherited(document, path.parent)}
    raw, overridden = effective(document, path.parent, secrets=False), from_environment()
    values = {section: options.model_dump(mode="json") for section, options in sections.items()}
    for dataset in profile.datasets.values():
        values[f"datasets.{dataset.name}"] = {key: getattr(dataset, key) for key in DatasetSettings.model_fields}
        if not dataset.needs_purpose:  # An empty list would mean that it allows none.
            values[f"datasets.{dataset.name}"]["purposes"] = None
    for purpose in profile.purposes.values():
        values[f"purposes.{purpose.name}"] = {key: getattr(purpose, key) for key in PurposeSettings.model_fields}
    values |= {f"statistics.{name}": statistic_table(each) for name, each in profile.statistics.items()}
    settings = []
    for section, section_values in values.items():
        for name, value in section_values.items():
            key = f"{section}.{name}"
            origin = next((layer for layer, values in layers.items() if _at(values, key) is not None), "default")
            if key in overridden or f"{key}.file" in overridden:
                origin = "environment"
            if key in profile.own_limits.overruled:
                origin = "inherited"
            if is_secret_file(_at(raw, key), key):
                value = HIDDEN
            settings.append(Setting(key, value, origin))
    return [setting for setting in settings if setting.key not in assumed]
