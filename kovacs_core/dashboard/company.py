"""The company's profile, and its updates."""

from flask import Blueprint, render_template
from werkzeug.wrappers import Response

from kovacs_core.client import NotFoundError, StateError
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, node, uploads
from kovacs_core.protocol.signed_profile import MAX_FILE_BYTES

pages = Blueprint("company", __name__)


@pages.get("/company")
def show() -> str:
    if (company := node().company()) is None:
        raise NotFoundError
    return render_template("company.html", company=company)


@pages.post("/company/update")
def update() -> Response:
    company = node().update_company(next(iter(uploads("file", MAX_FILE_BYTES)), b""))
    return done(_("An update waits for you.") if company.update else _("You have the latest version."), ".show")


@pages.post("/company/answer")
def answer() -> Response:
    company, agree = node().company(), bool(field("agree"))
    if company is None or company.update is None or company.update.id != field("seen"):
        raise StateError(_("The update is not the one that you saw. Read it again."))
    node().answer_update(company.update, agree=agree)
    return done(_("The new version is in force.") if agree else _("You stay with the version that you have."), ".show")
