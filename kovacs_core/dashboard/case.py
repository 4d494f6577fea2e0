"""Several usages as one file, for a works council."""

import tempfile
from datetime import date

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.log import wanted
from kovacs_core.dashboard.pages import attachment, field, node
from kovacs_core.evidence.case_file import MAX_USAGES

pages = Blueprint("case", __name__)


@pages.get("/case")
def choose() -> str:
    page = node().page(wanted(), size=MAX_USAGES)
    first = [node().usage(field("usage"))] if field("usage") else []
    usages = list({usage.id: usage for usage in (*first, *page.usages)}.values())[:MAX_USAGES]
    chosen = {usage.id for usage in usages if usage in first or usage.hold}
    return render_template("case.html", usages=usages, chosen=chosen, more=bool(page.next_page_token))


@pages.post("/case")
def export() -> Response:
    if not (usages := request.form.getlist("usages")):
        raise InvalidInputError(_("Choose at least one usage."))
    file = tempfile.TemporaryFile()  # noqa: SIM115 - The response closes it.
    node().export_case(usages, file, with_data=bool(field("data")), with_messages=bool(field("messages")))
    for usage in usages if field("hold") else ():
        node().set_hold(usage, True)
    return attachment(file, f"kovacs-{date.today()}.case")  # noqa: DTZ011
