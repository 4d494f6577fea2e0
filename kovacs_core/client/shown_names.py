"""A filter as a person has typed it, with the names that pages show."""

import contextlib
from dataclasses import replace

from kovacs_core.client.client import Client
from kovacs_core.model.agreement import Agreement
from kovacs_core.model.names import Named, Names, listed, once_each
from kovacs_core.model.stated import Titles
from kovacs_core.model.usage import UsageFilter
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.titles import titles_of


def known_names(client: Client, *, with_files: bool = False) -> Names:
    with contextlib.suppress(StateError):  # A node that has run since before an upgrade lists none.
        return client.names(with_files=with_files)
    return Names()


def known_agreement(client: Client) -> Agreement:
    with contextlib.suppress(StateError):
        return client.agreement()
    return Agreement()


def known_titles(client: Client) -> Titles:
    agreement = known_agreement(client)
    return titles_of(client.datasets(), agreement.purposes, agreement.statistics)


def agreed_names(agreement: Agreement) -> dict[str, list[Named]]:
    """The choices for two fields of a filter."""
    return {
        "purpose": [Named(each.name, each.title) for each in agreement.purposes],
        "statistic": [Named(each.name, each.title) for each in agreement.statistics],
    }


def with_agreed_names(wanted: UsageFilter, agreement: Agreement) -> UsageFilter:
    """With names in place of titles. An unknown name stays as it is, since the profile may have had it earlier."""
    meant = {field: Names(data=tuple(named)).datum for field, named in agreed_names(agreement).items()}
    return replace(wanted, purpose=meant["purpose"](wanted.purpose), statistic=meant["statistic"](wanted.statistic))


def with_ids(wanted: UsageFilter, names: Names) -> UsageFilter:
    """An id that the node does not know stays as it is, since a watcher may be waiting for its first usage."""
    person = names.person(wanted.counterpart)
    try:
        person = person and person_id(person)
    except InvalidInputError:
        hint = Text("Choose from: {known}.", listed(once_each(names.people))) if names.people else ""
        raise InvalidInputError("Your log has nobody called {name!r}. {hint}", person[:80], hint) from None
    return replace(wanted, counterpart=person, datum=names.datum(wanted.datum), tool=names.tool(wanted.tool))
