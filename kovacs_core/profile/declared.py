"""The datasets and the works agreement of any signed version, without a node's own settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from kovacs_core.model.agreement import Agreement
from kovacs_core.model.dataset import Dataset
from kovacs_core.profile.agreement import AgreementSettings, parse_purposes, parse_statistics
from kovacs_core.profile.datasets import parse_datasets
from kovacs_core.profile.joinable import accepted, in_effect
from kovacs_core.protocol.signed_profile import SignedProfile


@dataclass(frozen=True)
class Declared:
    datasets: Mapping[str, Dataset]
    agreement: Agreement

    @classmethod
    def in_version(cls, version: SignedProfile) -> Self:
        """Raises a KovacsError for settings that this release cannot use."""
        values = in_effect(accepted(version.body.settings))
        datasets = parse_datasets(values.get("datasets", {}), open_by_default=False)
        agreement = Agreement(
            AgreementSettings.parse(values.get("agreement", {}), "agreement").ends,
            tuple(parse_purposes(values.get("purposes", {}), datasets).values()),
            tuple(parse_statistics(values.get("statistics", {}), datasets).values()),
        )
        return cls(datasets, agreement)
