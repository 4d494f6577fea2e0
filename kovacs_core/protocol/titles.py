"""The titles of a profile. Those of statistics need the hash of their definition."""

from collections.abc import Iterable

from kovacs_core.model.agreement import AgreedPurpose
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.names import Named
from kovacs_core.model.stated import Titles
from kovacs_core.model.statistic import Statistic
from kovacs_core.protocol.contribution import definition_of


def named_definition(statistic: Statistic) -> str:
    """As a contribution's name has it."""
    return definition_of(statistic)[:16].hex()


def titles_of(
    datasets: Iterable[Dataset], purposes: Iterable[AgreedPurpose], statistics: Iterable[Statistic]
) -> Titles:
    return Titles(
        {each.name: each.title for each in datasets},
        {each.name: each.title for each in purposes},
        {named_definition(each): Named(each.name, each.title) for each in statistics},
    )
