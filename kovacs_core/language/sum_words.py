"""What a contribution to a sum means for its owner: who learns what."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from kovacs_core.language.figure_words import FOR_EVER, worked_out
from kovacs_core.model.figure import OwnFigure
from kovacs_core.model.statistic import SMALLEST_GROUP, ContributionName
from kovacs_core.plugin.wording import Text, joined


@dataclass(frozen=True)
class OwnContribution:
    """One that left the owner's node, or may have."""

    name: ContributionName
    consumer: str
    """As a page calls them."""
    dataset_title: str
    has_receipt: bool
    figure: OwnFigure | None
    """None if the node does not have it, as in a log that was merged from another."""
    got_rows: bool = False
    """Whether the consumer got, in other usages, rows that went into the figure."""
    sends_rows: bool = False
    """Whether the consumer is a provider of the dataset."""


def secrecy(own: OwnContribution) -> str:
    """The mask hides nothing from someone who has the rows."""
    if own.got_rows:
        return Text(
            "This did not show {who} your figure. But in other usages they got rows of {data} from which it may be "
            "worked out.",
            own.consumer,
            own.dataset_title,
        )
    if own.sends_rows:
        return Text(
            "This did not show {who} your figure. But they are a provider of {data}, so they may know the rows.",
            own.consumer,
            own.dataset_title,
        )
    return Text("{who} cannot see your figure.", own.consumer)


def working(own: OwnContribution, number: Callable[[Decimal], str] = "{:f}".format) -> str:
    """From the rows to the figure. `number` spells one in the reader's language."""
    if own.figure is None:
        return Text("This node does not have your figure. It was worked out on an earlier one.")
    period = own.name.period
    days = Text(
        "It comes from {data}, from {first} until {last}.", own.dataset_title, period.first_day, period.last_day
    )
    return joined([days, worked_out(own.figure, number)])


def who_learns_what(own: OwnContribution) -> list[tuple[str, str]]:
    """Each with its heading."""
    who, figure = own.consumer, own.figure
    # Without the figure, the node knows only what holds for every statistic.
    others = figure.min_group - bool(figure.rows) if figure else SMALLEST_GROUP - 1
    got = Text(
        "Your figure plus a random number, the mask. Alone that says nothing. They also got the mask, but sealed so "
        "that only the works council can open it."
    )
    return [
        (Text("What {who} got", who) if own.has_receipt else Text("What {who} may have got", who), got),
        (
            Text("What the council learns"),
            Text(
                "If {who} asks it for the sum: that you were in the group, and whether you had rows. It does not see "
                "your figure. Only the two of them together could work that out.",
                who,
            ),
        ),
        (
            Text("The sum"),
            joined(
                [
                    Text(
                        "The council lets {who} see the team's sum only if at least {n:,} other people with rows are "
                        "in it.",
                        who,
                        others,
                    ),
                    Text("Whoever knows all their figures could tell yours from it."),
                    Text("Your node is not told whether the council released this sum."),
                ]
            ),
        ),
        (Text("It is fixed"), FOR_EVER),
    ]
