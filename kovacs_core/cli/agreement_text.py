"""The works agreement, for the commands that list what is in force."""

from typing import TYPE_CHECKING

from kovacs_core.model.agreement import Agreement
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.errors import StateError

if TYPE_CHECKING:
    from kovacs_core.client import Client


def agreement_of(client: "Client") -> Agreement:
    try:
        return client.agreement()
    except StateError:  # A running node of release 0.1 or 0.2, which cannot have one.
        return Agreement()


def audience_of(each: Dataset | Statistic) -> str:
    return ", ".join([*each.audience, *["the owner's manager"] * each.managers]) or "nobody"
