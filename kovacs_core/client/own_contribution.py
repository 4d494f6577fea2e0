"""All that a node knows about one of its owner's contributions, for a page or the terminal."""

from kovacs_core.client.client import Client
from kovacs_core.language.sum_words import OwnContribution
from kovacs_core.model.policy import is_among
from kovacs_core.model.selection import bounds, shown_selection
from kovacs_core.model.stated import contribution_in
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.usage import Outcome, Role, Usage, UsageFilter


def own_contribution(client: Client, usage: Usage) -> OwnContribution | None:
    """None for any other usage, and for a request in which nothing left."""
    name = contribution_in(usage.data) if usage.statistic and usage.role is Role.OWNER else None
    if name is None or usage.outcome not in (Outcome.COMPLETED, Outcome.UNACKNOWLEDGED):
        return None
    wanted = name.dataset, str(name.period), name.definition
    figure = next(
        (each for each in client.own_figures() if (each.dataset, each.period, each.definition) == wanted), None
    )
    dataset = next((each for each in client.datasets() if each.name == name.dataset), None)
    others = client.usages(
        UsageFilter(role=Role.OWNER, counterpart=usage.counterpart, datum=name.dataset, delivered=True)
    )
    return OwnContribution(
        name,
        consumer=usage.counterpart_name or usage.counterpart,
        dataset_title=dataset.title if dataset else name.dataset,
        has_receipt=usage.outcome is Outcome.COMPLETED,
        figure=figure,
        got_rows=any(_shows(datum, name, figure.column if figure else "") for each in others for datum in each.data),
        sends_rows=dataset is not None and is_among(usage.counterpart, dataset.providers),
    )


def _shows(datum: str, name: ContributionName, column: str) -> bool:
    """Whether a selection has some of the figure's days, and its column. Any column shows how many rows there are."""
    if (selection := shown_selection(datum)) is None or selection.dataset != name.dataset:
        return False
    first, last = bounds(selection)
    has_days = first <= name.period.last_day and name.period.first_day <= last
    return has_days and (not column or column in selection.columns)
