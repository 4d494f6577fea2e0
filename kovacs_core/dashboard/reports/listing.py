"""How the analyst's pages order people, and name periods and orders."""

import unicodedata

from kovacs_core.client import InvalidInputError, ReportOrder
from kovacs_core.dashboard.language import _, said
from kovacs_core.dashboard.words import agreement, known_titles
from kovacs_core.language import log_words
from kovacs_core.model.names import Named
from kovacs_core.model.statistic import Period


def alphabetical(name: str) -> tuple[str, str]:
    """A key for sorting, by which Ö stands with O."""
    return unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode(), name


def period_name(period: str) -> str:
    if not period:
        return _("Once")
    try:
        name = said(log_words.period_words(Period.parse(period)))
    except InvalidInputError:  # A later release may have other periods.
        return period
    return name[:1].upper() + name[1:]


def order_title(order: ReportOrder) -> str:
    if order.statistic:
        title = next((each.title for each in agreement().statistics if each.name == order.statistic), "")
        return _("Sums of {title}", title=title or order.statistic)
    return _("Rows of {title}", title=known_titles().dataset(order.dataset))


def purpose_title(name: str) -> str:
    return str(Named(name, known_titles().purposes.get(name, "")))


def kept_days(order: ReportOrder) -> int | None:
    """The lesser of the order's and the purpose's."""
    limits = [order.keep_days, *(each.keep_days for each in agreement().purposes if each.name == order.purpose)]
    return min((each for each in limits if each is not None), default=None)
