"""Checking a new token's limits against the profile, so that a mistake shows now and not at the first request."""

from collections.abc import Sequence
from dataclasses import replace

from kovacs_core.model.access import TokenLimits
from kovacs_core.model.names import Named, Names
from kovacs_core.model.rule_names import purpose_called
from kovacs_core.model.rule_review import Purposes
from kovacs_core.node.exchange.agreement import AgreementChecks
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, suggest
from kovacs_core.plugin.names import folded


def checked_limits(typed: TokenLimits, in_force: InForce) -> TokenLimits:
    """With each dataset and purpose under its name, however it was typed. Blocks."""
    agreed = AgreementChecks(in_force).for_rules()
    declared = tuple(Named(each.name, each.title) for each in in_force.running.datasets.values())
    datasets = tuple(dict.fromkeys(_dataset(each, declared, agreed) for each in dict.fromkeys(typed.datasets)))
    purposes = tuple(dict.fromkeys(_purpose(each, agreed.declared) for each in dict.fromkeys(typed.purposes)))
    for dataset in datasets if purposes else ():
        if not set(purposes) & set(agreed.by_dataset[dataset]):
            raise InvalidInputError(
                "The works agreement allows none of these purposes for {name}, so the token could never ask for it. "
                "| Add a purpose, or leave the dataset out.",
                dataset,
            )
    return replace(typed, datasets=datasets, purposes=purposes)


def _dataset(typed: str, declared: tuple[Named, ...], agreed: Purposes) -> str:
    names = [each.id for each in declared]
    if (name := Names(data=declared).datum(typed)) in names:
        return name
    if dataset := typed.strip() and agreed.summed.get(folded(typed)):
        raise InvalidInputError(
            "{name!r} is a statistic of {dataset}. | Name that dataset: the token then reaches its rows and its sums.",
            typed[:80],
            dataset,
        )
    raise NotFoundError("Your profile has no dataset {subject!r}. {remedy}", typed[:80], suggest(typed[:80], names))


def _purpose(typed: str, declared: Sequence[Named]) -> str:
    names = [each.id for each in declared]
    if (name := purpose_called(typed, declared)) in names:
        return name
    raise NotFoundError("Your profile has no purpose {name!r}. {hint}", typed[:80], suggest(typed[:80], names))
