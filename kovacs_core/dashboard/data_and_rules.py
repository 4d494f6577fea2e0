"""My data, and my rules for them."""

from typing import BinaryIO, cast

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import Effect, InvalidInputError, Kind, Rule
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import choice_field, day_field, done, field, node, warn
from kovacs_core.dashboard.words import datasets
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
    node().remove(name := request.form["name"])
    return done(_("{name} is removed.", name=name), ".data")


def _rule() -> Rule:
    return Rule(
        choice_field(Effect, "effect") or Effect.DENY,
        field("consumer"),
        tuple(field("except").replace(",", " ").replace(";", " ").split()),
        field("tool"),
        choice_field(Kind, "kind"),
        field("datum"),
        day_field("from"),
        day_field("until"),
        ask=field("effect") == "ask",
    )


@pages.get("/rules")
def rules() -> str:
    trial = node().add_rule(_rule(), dry_run=True) if field("effect") else None
    return render_template(
        "rules.html",
        policy=node().policy(),
        trial=trial,
        approvals=node().approvals(with_answered=True),
        datasets=datasets(),
    )


@pages.post("/rules")
def add_rule() -> Response | str:
    if field("try"):
        return rules()
    rule = node().add_rule(_rule()).rule
    names = [*(datum.name for datum in node().data()), *datasets()]
    if rule.misses_folder(names):
        name = rule.datum
        warn(Text("Careful: {name} is a folder, and this rule allows nothing in it. Write {name}/* for that.", name))
    for name in rule.idle_names([peer.id for peer in node().peers()], names):
        warn(Text("Careful: {name} matches nobody you know and none of your data. Is it spelt in full?", name))
    return done(_("The rule is in force."), ".rules")


@pages.post("/rules/<int(max=2000000000):number>/remove")
def remove_rule(number: int) -> Response:
    node().remove_rule(number)
    return done(_("The rule is removed."), ".rules")


@pages.post("/approvals/<approval_id>")
def answer(approval_id: str) -> Response:
    node().answer_approval(approval_id, approve=(approve := bool(field("approve"))))
    return done(_("You have approved it, for one use.") if approve else _("You have declined it."), ".rules")
