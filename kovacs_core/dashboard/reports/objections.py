"""Open objections against the user's usages, to accept or to overrule."""

from flask import Blueprint, render_template
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, StateError
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, node
from kovacs_core.dashboard.paging import paged
from kovacs_core.dashboard.reports.listing import alphabetical

pages = Blueprint("objections", __name__)
PAGE_OBJECTIONS = 25


@pages.get("/objections")
def show() -> str:
    """With `usage`, only the one against that usage."""
    found = [each for each in node().objections() if field("usage") in ("", each.usage_id)]
    found.sort(key=lambda each: (each.report, each.period, alphabetical(each.owner), each.usage_id))
    return render_template("objections.html", objections=paged(found, PAGE_OBJECTIONS), only=field("usage"))


@pages.post("/objections/<usage_id>")
def decide(usage_id: str) -> Response:
    objection = next((each for each in node().objections() if each.usage_id == usage_id), None)
    if objection is None:
        raise StateError(_("That objection is no longer open. Nothing was done."))
    who, answer = objection.owner, field("answer")
    # The warning quotes it, so that a newer objection is not decided unread.
    theirs = _("Their objection: “{text}”", text=objection.text)
    yours = _("Your answer: “{text}”", text=answer) if answer else ""
    if field("decision") == "overrule":
        if not answer:
            raise InvalidInputError(_("To overrule an objection, write an answer that says why."))
        confirm(
            _("Overrule the objection of {who}?", who=who),
            theirs,
            yours,
            _("Your answer is signed, and becomes part of their evidence. You cannot take it back."),
            button=_("Overrule"),
        )
        node().overrule_objection(usage_id, answer, seen=objection.text)
        return done(_("The objection is overruled. That counts once {who} has your answer.", who=who), ".show")
    if field("decision") != "accept":
        raise InvalidInputError(_("The browser sent something unexpected."))
    confirm(
        _("Accept the objection of {who}?", who=who),
        theirs,
        yours,
        _("Their data leave the report {name} for good. A sum that holds their figure goes too.", name=objection.report)
        if objection.report
        else _("No report keeps these data, so you have to delete any copy yourself."),
        button=_("Accept"),
    )
    node().accept_objection(usage_id, answer)
    return done(_("The objection is accepted."), ".show")
