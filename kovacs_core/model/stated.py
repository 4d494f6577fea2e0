"""What a signed request states beside its data: its purposes, the statistic that it is for, and for whom it asks."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from kovacs_core.model.names import Named
from kovacs_core.model.report import EvidenceReport
from kovacs_core.model.selection import purpose_in
from kovacs_core.model.statistic import ContributionName
from kovacs_core.model.usage import Usage
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text

PURPOSE_MARK, STATISTIC_MARK = "&purpose=", "?statistic="
"""A name without these states neither, which is quick to see."""
BEHALF_MARK = "On behalf of: "
"""With an id, the first line of a justification. It is signed, so it is never translated."""
_COLONS = r":\ua789\u2236\u02d0\u0589"
_UNREAD = re.compile(rf"[^\w@{_COLONS}]|[_\u115f\u1160]")
"""Spaces, accents, marks, and the two letters that are blank."""
_LETTERS = "".join(rf"[{alike}\x80-\U0010ffff]" for alike in "o0 n b e h a li1 f o0 f".split())  # noqa: SIM905
_ADDRESS = r"[^@]{1,255}@"
_LIKE_BEHALF = re.compile(rf"(?=.{{0,9}}[a-z]){_LETTERS}(?:[{_COLONS}]|{_ADDRESS})|{_LETTERS}[{_COLONS}]{_ADDRESS}")
"""Any foreign letter may pass for a Latin one. Ten that are all foreign count only before a colon and an address."""
_SEARCHED_CHARS = 4096
"""A longer justification is refused anyway."""


def on_behalf_of_in(justification: str) -> str:
    """The id of the person for whom a tool says that it asks, if any. Only the one spelling counts."""
    if not justification.startswith(BEHALF_MARK):
        return ""
    stated = justification.partition("\n")[0].removeprefix(BEHALF_MARK)
    try:
        return stated if person_id(stated) == stated else ""
    except InvalidInputError:
        return ""


def without_on_behalf_of(justification: str) -> str:
    """The tool's own words, for a view that shows the person apart."""
    return justification.partition("\n")[2] if on_behalf_of_in(justification) else justification


def with_on_behalf_of(justification: str, person: str) -> str:
    """The justification to sign. Without a person it stays as it is, and so it does if it states that person."""
    if not person:
        return justification
    person, stated, words = person_id(person), on_behalf_of_in(justification), without_on_behalf_of(justification)
    if stated not in ("", person):
        raise InvalidInputError("The request is on behalf of both {stated} and {person}. | Name one.", stated, person)
    if not words.strip():
        raise InvalidInputError(Text("The justification is empty. | Tell the owner why you need the data."))
    check_own_words(words)
    return f"{BEHALF_MARK}{person}\n{words}"


def check_own_words(words: str) -> None:
    if imitates_on_behalf_of(words):
        raise InvalidInputError(
            Text(
                "A line of the justification looks like the statement for whom a tool asks. | Reword it. "
                "$ To name that person, use --on-behalf-of."
            )
        )


def imitates_on_behalf_of(words: str) -> bool:
    """Whether a reader could take some line for that statement, whatever its case, spaces, accents and marks."""
    lines = unicodedata.normalize("NFKD", words[:_SEARCHED_CHARS]).casefold().splitlines()
    return any(_LIKE_BEHALF.match(_UNREAD.sub("", line)) for line in lines)


def purposes_in(names: Iterable[str]) -> tuple[str, ...]:
    """Each name states its own, so one request can have several."""
    return tuple(dict.fromkeys(filter(None, (purpose_in(name) for name in names if PURPOSE_MARK in name))))


def contribution_in(names: Sequence[str]) -> ContributionName | None:
    """None if the request is for anything else too: then more than a masked figure may leave."""
    return ContributionName.read(names[0]) if len(names) == 1 else None


@dataclass(frozen=True)
class Titles:
    """What the company calls things. Datasets and purposes go by their name.

    Statistics go by their definition, since that decides which figure leaves, whatever name the consumer gave it.
    """

    datasets: Mapping[str, str] = field(default_factory=dict)
    purposes: Mapping[str, str] = field(default_factory=dict)
    statistics: Mapping[str, Named] = field(default_factory=dict)

    def dataset(self, name: str) -> str:
        return self.datasets.get(name) or name

    def statistic(self, contribution: ContributionName) -> str:
        return self.statistic_title(contribution) or contribution.statistic

    def statistic_title(self, contribution: ContributionName) -> str:
        return found.shown if (found := self.statistics.get(contribution.definition)) else ""

    def over(self, other: "Titles") -> Self:
        """With the other's titles for what these lack."""
        return type(self)(
            {**other.datasets, **self.datasets},
            {**other.purposes, **self.purposes},
            {**other.statistics, **self.statistics},
        )

    def given_to(self, usage: Usage) -> Usage:
        contribution = contribution_in(usage.data) if usage.statistic else None
        statistic = (contribution and self.statistics.get(contribution.definition)) or Named(usage.statistic)
        titles = tuple(self.purposes.get(name, "") for name in usage.purposes)
        return replace(usage, purpose_titles=titles, statistic=statistic.id, statistic_title=statistic.shown)

    def at_time_of(self, usage: Usage | EvidenceReport) -> Self:
        """With the titles that the usage bears in place of today's."""
        if not (usage.purposes or usage.statistic):
            return self
        contribution = contribution_in(usage.data)
        purposes = {name: title for name, title in zip(usage.purposes, usage.purpose_titles, strict=False) if title}
        statistic = Named(usage.statistic, usage.statistic_title)
        statistics = {contribution.definition: statistic} if contribution and statistic.shown else {}
        return type(self)({}, purposes, statistics).over(self)


NO_TITLES = Titles()
