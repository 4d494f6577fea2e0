"""The works agreement, for the commands that list what is in force."""

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic


def audience_of(each: Dataset | Statistic) -> str:
    return ", ".join([*each.audience, *["the owner's manager"] * each.managers]) or "nobody"
