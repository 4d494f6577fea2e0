"""The log, with its filters."""

import io
from datetime import datetime, time, timedelta

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import ExportFormat, Outcome, Role, UsageFilter
from kovacs_core.dashboard.language import language
from kovacs_core.dashboard.pages import attachment, choice_field, day_field, field, node

pages = Blueprint("log", __name__)
_PAGE_SIZE = 25
_FILTERS = ("q", "person", "tool", "datum", "outcome", "role", "from", "until")


def wanted() -> UsageFilter:
    first, last = day_field("from"), day_field("until")
    return UsageFilter(
        role=choice_field(Role, "role"),
        counterpart=field("person"),
        datum=field("datum"),
        tool=field("tool"),
        outcome=choice_field(Outcome, "outcome"),
        since=datetime.combine(first, time.min).astimezone() if first else None,
        until=datetime.combine(last + timedelta(1), time.min).astimezone() if last else None,
        search=field("q"),
    )


@pages.get("/log")
def search() -> str:
    return render_template(
        "log.html",
        page=node().page(wanted(), size=_PAGE_SIZE, token=field("page")),
        filters={name: request.args[name] for name in _FILTERS if field(name)},
    )


@pages.get("/log/export")
def export() -> Response:
    form, file = choice_field(ExportFormat, "format") or ExportFormat.CSV, io.BytesIO()
    node().export_log(file, form, wanted(), language=language())
    return attachment(file, f"kovacs-log.{form}")
