"""My data, and my rules for them."""

import re
from typing import BinaryIO, cast

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import Effect, InvalidInputError, Kind, Rule
from kovacs_core.client.shown_names import known_agreement, known_names
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import choice_field, day_field, done, field, node, warn
from kovacs_core.dashboard.words import datasets
from kovacs_core.model.rule_review import unreviewed
from kovacs_core.plugin.wording import Text

pages = Blueprint("own", __name__)


@pages.get("/data")
def data() -> str:
    listing = node().data_listing()
    return render_template(
        "data.html",
        data=[datum for datum in listing.data if datum.name not in datasets()],
        problems=listing.problems,
        datasets=[(datasets()[own.name], own) for own in node().own_datasets()],
        policy=node().policy(),
    )


@pages.post("/data")
def add_datum() -> Response:
    file = request.files.get("file")
    if file is None or not file.filename:
        raise InvalidInputError(_("Choose a file first."))
    name = field("name") or file.filename
    if not field("replace") and any(datum.name == name for datum in node().data()):
        raise InvalidInputError(_("You have a datum of that name. Choose another name, or tick the box to replace it."))
    return done(_("{name} is added.", name=node().put(name, cast(BinaryIO, file.stream)).name), ".data")


@pages.post("/data/remove")
def remove_datum() -> Response:
    name = request.form["name"]
    is_file = name not in datasets() and any(datum.name == name for datum in node().data())
    confirm(
        _("Remove {name}?", name=name),
        _("The file is deleted. Its past usages stay in the log.")
        if is_file
        else _("Your files stay as they are, and past usages stay in the log."),
    )
    node().remove(name)
    return done(_("{name} is removed.", name=name), ".data")


def _people(typed: str) -> tuple[str, ...]:
    """A space separates two addresses, but not the words of a name."""
    parts = re.split("[,;]", " ".join(f"{word}," if "@" in word else word for word in typed.split()))
    return tuple(filter(None, map(str.strip, parts)))


def _rule() -> Rule:
    return Rule(
        choice_field(Effect, "effect") or Effect.DENY,
        field("consumer"),
        _people(field("except")),
        field("tool"),
        choice_field(Kind, "kind"),
        field("datum"),
        day_field("from"),
        day_field("until"),
        ask=field("effect") == "ask",
        purpose=field("purpose"),
    )


@pages.get("/rules")
def rules() -> str:
    trial = node().add_rule(_rule(), dry_run=True) if field("effect") else None
    return render_template(
        "rules.html",
        policy=node().policy(),
        names=known_names(node(), with_files=True),
        agreement=known_agreement(node()),
        trial=trial,
        approvals=node().approvals(with_answered=True),
        datasets=datasets(),
    )


@pages.post("/rules")
def add_rule() -> Response | str:
    if field("try"):
        return rules()
    return done(put_in_force(_rule()), ".rules")


def put_in_force(rule: Rule) -> str:
    """Adds the rule, and warns of whatever weakens it. Returns the confirmation, if one is due."""
    trial = node().add_rule(rule)
    review = trial.review or unreviewed(trial.rule)
    if review.idle:
        warn(Text("The rule is saved, but has no effect. {why}", review.idle))
    for caution in review.cautions:
        warn(caution)
    return _("The rule is in force.") if trial.review and not review.idle else ""


@pages.post("/rules/<int(max=2000000000):number>/remove")
def remove_rule(number: int) -> Response:
    for rule, review in node().policy().reviewed():
        if rule.number == number:
            confirm(_("Remove this rule?"), review.words, _("The next request is decided without it."))
    node().remove_rule(number)
    return done(_("The rule is removed."), ".rules")


@pages.post("/approvals/<approval_id>")
def answer(approval_id: str) -> Response:
    answered = node().answer_approval(approval_id, approve=(approve := bool(field("approve"))))
    if answered.overruled:
        warn(Text("Your answer is noted. {overruled}", answered.overruled))
        return redirect(url_for(".rules"), 303)
    return done(_("You have approved it, for one use.") if approve else _("You have declined it."), ".rules")
