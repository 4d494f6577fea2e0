"""What the works agreement forbids, whoever asks and whatever the owner's rules say.

The owner's node enforces it. The consumer's node makes the same checks first, only to spare everyone the refusals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from kovacs_core.model.agreement import allowed_purposes
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.names import Named
from kovacs_core.model.rule_review import Purposes
from kovacs_core.model.selection import dataset_of, has_no_purposes, purpose_asked
from kovacs_core.model.statistic import ContributionName, Statistic
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.exchange.failures import EndedError
from kovacs_core.node.in_force import InForce, defined_as
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError

_ALONE = Text("A contribution to a sum must be the only datum of its request.")


def statistic_for(name: ContributionName, profile: Profile) -> Statistic | None:
    """It must be of the dataset that the name begins with, since that is all that the owner's rules see."""
    found = defined_as(bytes.fromhex(name.definition), profile)
    return found if found and found.dataset == name.dataset else None


@dataclass(frozen=True)
class AgreementChecks:
    _in_force: InForce

    def purposes(self) -> tuple[Named, ...]:
        """All that some version declares, with their titles."""
        return tuple(Named(each.name, each.title) for each in self._in_force.purposes().values())

    def for_rules(self) -> Purposes:
        declared, datasets = self.purposes(), self._in_force.running.datasets.values()
        names = ("", *(each.id for each in declared))
        by_dataset = {each.name: tuple(n for n in names if self._allows(each, n)) for each in datasets}
        statistics = self._in_force.running.statistics.values()
        summed = {folded(word): each.dataset for each in statistics for word in (each.name, each.title)}
        return Purposes(declared, by_dataset, summed)

    def ended(self, day: date) -> RefusalError | None:
        if (ends := self._in_force.ends) is None or day <= ends:
            return None
        why = Text("The works agreement ended on {day}, and nothing leaves after that.", ends)
        return RefusalError(Reason.POLICY, standard("ended", ends), why)

    def breach(self, consumer: str, names: Sequence[str]) -> RefusalError | None:
        """Whatever is misspelt is left to `OwnData`, which serves only a name that has its one spelling."""
        if _is_mixed(names):
            return RefusalError(Reason.LIMIT, _ALONE, _ALONE)
        for name in names:
            if refusal := self._wrong_contribution(consumer, name) or self._wrong_purpose(name):
                return refusal
        return None

    def check_own_request(self, names: Sequence[str], day: date) -> None:
        """Raise for the consumer what every owner with these versions would answer."""
        if (ends := self._in_force.ends) and day > ends:
            raise EndedError(standard("ended", ends))
        if _is_mixed(names):
            raise InvalidInputError(_ALONE)
        self.require_datasets(names)
        for name in names:
            if dataset := self._dataset(name):
                self._check_own_purpose(dataset, purpose_asked(name))

    def require_datasets(self, names: Sequence[str]) -> None:
        """Of those names that state a purpose."""
        for name in names:
            if purpose_asked(name) and not self._dataset(name):
                raise has_no_purposes(name)

    def _check_own_purpose(self, dataset: Dataset, purpose: str) -> None:
        if self._allows(dataset, purpose):
            return
        if not (choices := self._choices(dataset)):
            if self._allows(dataset, ""):
                raise InvalidInputError(Text("Your profile declares no purposes. | Leave the purpose out."))
            raise InvalidInputError("The works agreement allows no purpose for {name}.", dataset.name)
        every = ", ".join(map(str, choices))
        if purpose:
            raise InvalidInputError(
                "The works agreement has no purpose {purpose!r} for {name}. | Choose from: {choices}.",
                purpose[:70],
                dataset.name,
                every,
            )
        raise InvalidInputError(
            "A request for {name} must name its purpose. | Choose from: {choices}. $ Give it with --purpose.",
            dataset.name,
            every,
        )

    def _wrong_contribution(self, consumer: str, name: str) -> RefusalError | None:
        wanted, profiles = ContributionName.read(name), self._in_force.profiles
        if wanted is None:
            return None
        if any(each.council.id == consumer for each in profiles):
            why = Text("The council's node gets no contribution to a sum, since it could open it.")
            return RefusalError(Reason.POLICY, why, why)
        if all(statistic_for(wanted, each) for each in profiles):
            return None
        why = Text("No statistic {name!r} is in force for you as they define it.", wanted.statistic[:64])
        return RefusalError(Reason.UNKNOWN_DATUM, standard("no-statistic", wanted.statistic), why, about_dataset=True)

    def _wrong_purpose(self, name: str) -> RefusalError | None:
        dataset, purpose = self._dataset(name), purpose_asked(name)
        if dataset is None or self._allows(dataset, purpose):
            return None
        if purpose:
            why = Text(
                "The works agreement does not allow the purpose {purpose!r} for {name}.", purpose[:64], dataset.name
            )
            return RefusalError(Reason.POLICY, standard("no-purpose", purpose), why)
        if not (choices := [each.id for each in self._choices(dataset)]):
            why = Text("The works agreement allows no purpose for {name}.", dataset.name)
            return RefusalError(Reason.POLICY, why, why)
        # A node that knows the code uses its own words. These are for a released one, which cannot name a purpose.
        detail = Text(
            "The request must name one of these purposes: {subject}. | If your Kovacs cannot do that, update it.",
            ", ".join(choices[:5]) + ", …" * (len(choices) > 5),
            code="purpose",
        )
        why = Text("They named no purpose, and the works agreement demands one for {name}.", dataset.name)
        return RefusalError(Reason.POLICY, detail, why)

    def _allows(self, dataset: Dataset, purpose: str) -> bool:
        """An empty purpose stands for none."""
        versions = filter(None, (each.datasets.get(dataset.name) for each in self._in_force.profiles))
        return purpose in allowed_purposes(versions, self._in_force.purposes())

    def _choices(self, dataset: Dataset) -> list[Named]:
        return [each for each in self.purposes() if self._allows(dataset, each.id)]

    def _dataset(self, name: str) -> Dataset | None:
        return dataset_of(name, self._in_force.running.datasets)


def _is_mixed(names: Sequence[str]) -> bool:
    return len(names) > 1 and any(map(ContributionName.read, names))
