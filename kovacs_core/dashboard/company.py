"""The company's profile, and its updates."""

from flask import Blueprint, render_template
from werkzeug.wrappers import Response

from kovacs_core.client import NotFoundError, StateError
from kovacs_core.dashboard.council import is_council
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, node, uploads
from kovacs_core.dashboard.words import agreement
from kovacs_core.language.roster_words import state_lines
from kovacs_core.model.notice import Gravity, Topic, lines_of
from kovacs_core.model.roster import ABOUT_ROSTER
from kovacs_core.profile.known import NO_COUNCIL
from kovacs_core.protocol.roster import MAX_FILE_BYTES, is_roster_file

pages = Blueprint("company", __name__)


@pages.get("/company")
def show() -> str:
    if (company := node().company()) is None:
        raise NotFoundError
    everything = node().status().typed_notices
    notices = [each for each in everything if each.topic == Topic.COUNCIL]
    alarms = [] if is_council() else lines_of(each for each in notices if each.gravity != Gravity.NOTE)
    roster = state_lines(state) if (state := node().roster_state()) else []
    doubts = lines_of(each for each in everything if each.topic == Topic.COMPANY and each.about == ABOUT_ROSTER)
    own_key = node().own_key() if agreement().statistics and not is_council() else ""
    return render_template(
        "company.html", company=company, alarms=alarms, roster=roster, doubts=doubts, own_key=own_key
    )


@pages.post("/company/update")
def update() -> Response:
    company = node().update_company(file := next(iter(uploads("file", MAX_FILE_BYTES)), b""))
    if is_roster_file(file):
        return done(_("Your node has that roster."), ".show")
    return done(_("An update waits for you.") if company.update else _("You have the latest version."), ".show")


@pages.post("/company/answer")
def answer() -> Response:
    company, agree = node().company(), bool(field("agree"))
    if company is None or company.update is None or company.update.id != field("seen"):
        raise StateError(_("The update is not the one that you saw. Read it again."))
    node().answer_update(company.update, agree=agree)
    return done(_("The new version is in force.") if agree else _("You stay with the version that you have."), ".show")


@pages.post("/company/council")
def confirm_council() -> Response:
    confirm(
        _("Go by no works council?") if field("none") else _("Go by the council with this fingerprint?"),
        _("Your node then forgets every other council, and what that would have held back."),
    )
    node().confirm_council(NO_COUNCIL if field("none") else field("fingerprint"))
    return done(_("Your node has forgotten every other council."), ".show")
