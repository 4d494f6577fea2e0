"""The log, with its filters."""

import io
from datetime import datetime, timedelta

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import ExportFormat, InvalidInputError, Outcome, Role, UsageFilter
from kovacs_core.client.shown_names import agreed_names, known_names, with_agreed_names, with_ids
from kovacs_core.common.time_zones import start_of, with_zone
from kovacs_core.dashboard.language import _, language
from kovacs_core.dashboard.pages import attachment, choice_field, day_field, field, has_reader, node
from kovacs_core.dashboard.words import agreement, known_titles
from kovacs_core.export.log import export as exported
from kovacs_core.export.spreadsheet import spreadsheet
from kovacs_core.language.log_words import MARKS, OUTCOMES
from kovacs_core.model.names import Names

pages = Blueprint("log", __name__)
_PAGE_SIZE = 25
_NAMES = ("person", "tool", "datum")
_MARKS = ("unread", "unfinished", "contributions")
_FILTERS = ("q", *_NAMES, "purpose", "statistic", "exact", "outcome", "role", "from", "until", "since", *_MARKS)
_DELIVERED = "delivered"
"""In the place of an outcome, the two that the overview counts."""


def wanted(names: Names | None = None) -> UsageFilter:
    """A figure's link says `exact`, since its names are ids already, and one of them may be another thing's title."""
    first, last = day_field("from"), day_field("until")
    if first and last and first > last:
        raise InvalidInputError(_("“From” lies after “Until”. Swap the two days."))
    starts = [start_of(first) if first else None, _since()]
    typed = UsageFilter(
        role=choice_field(Role, "role"),
        counterpart=field("person"),
        datum=field("datum"),
        tool=field("tool"),
        outcome=choice_field(Outcome, "outcome"),
        since=max(filter(None, starts), default=None),
        until=start_of(last + timedelta(1)) if last else None,
        search=field("q"),
        search_language=language(),
        delivered=field("outcome") == _DELIVERED,
        unread=bool(field("unread")),
        unfinished=bool(field("unfinished")),
        purpose=field("purpose"),
        statistic=field("statistic"),
        contributions=bool(field("contributions")),
    )
    if typed.purpose or typed.statistic:
        typed = with_agreed_names(typed, agreement())
    if field("exact") or not any(map(field, _NAMES)):
        return typed
    return with_ids(typed, names or _names())


@pages.get("/log")
def search() -> str:
    names = _names() if has_reader() else None  # A live update leaves the form alone.
    return render_template(
        "log.html",
        page=node().page(wanted(names), size=_PAGE_SIZE, token=field("page"), with_total=True),
        names=names,
        agreed=agreed_names(agreement()),
        since=_since(),
        marks=MARKS,
        outcome_options=[*OUTCOMES.items(), (_DELIVERED, MARKS["delivered"])],
        filters={name: request.args[name] for name in _FILTERS if field(name)},
    )


@pages.get("/log/export")
def export() -> Response:
    """Written here and not by the node, so that its times are those of the pages."""
    form, chosen = choice_field(ExportFormat, "format") or ExportFormat.CSV, wanted()
    usages, file = node().usages(chosen), io.BytesIO()
    if form is ExportFormat.CSV:
        file.writelines(spreadsheet(usages, known_titles(), language()))
    else:
        file.writelines(exported(form, node().status().id, usages, chosen, language(), known_titles()))
    return attachment(file, f"kovacs-log.{form}")


def _names() -> Names:
    return known_names(node(), with_files=True)


def _since() -> datetime | None:
    """The moment from which a notice has counted."""
    try:
        since = datetime.fromisoformat(field("since")) if field("since") else None
    except ValueError:
        since = datetime.min  # noqa: DTZ901
    if since and not 1970 < since.year < 3000:
        raise InvalidInputError(_("Write a day as 2026-12-31."))
    return since and with_zone(since)
