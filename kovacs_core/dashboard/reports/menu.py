"""Who is shown the analyst's pages. Most employees have no use for them."""

import contextlib

from kovacs_core.client import KovacsError
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.pages import has_reader, node
from kovacs_core.dashboard.reports.offers import offers
from kovacs_core.dashboard.words import agreement, datasets


def is_analyst() -> bool:
    """Whether the user may ask for something, or has something to look after. While the node is down, that stays."""
    shared = context()
    if shared.has_node and has_reader():  # A live update leaves the navigation alone.
        with contextlib.suppress(KovacsError):
            shared.is_analyst = bool(_may_ask() or node().reports() or node().objections() or node().deletion_tasks())
    return shared.is_analyst


def _may_ask() -> bool:
    """Every page wants to know, and a roster can be long. So it is worked out only after a change."""
    shared, terms = context(), (datasets(), agreement(), node().roster_state())
    if shared.may_ask is None or shared.may_ask[0] != terms:
        shared.may_ask = terms, bool(datasets() and offers())
    return shared.may_ask[1]
