"""One usage, and what its owner can do about it."""

import io

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import (
    Effect,
    MessageKind,
    MessageState,
    NotFoundError,
    Petition,
    Right,
    RightsState,
    Role,
    Rule,
    StateError,
    Usage,
)
from kovacs_core.dashboard.datasets import first_rows
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import attachment, choice_field, done, field, has_reader, node
from kovacs_core.model.selection import shown_selection, subject

pages = Blueprint("usage", __name__)


def _petitions(usage_id: str) -> list[Petition]:
    return [petition for petition in node().petitions() if petition.usage_id == usage_id]


def _theirs(usage_id: str, right: Right) -> Petition | None:
    return next((each for each in _petitions(usage_id) if each.right is right and not each.mine), None)


def _wording(petition: Petition) -> str:
    """What the user was shown of a proposal."""
    return "\n".join([petition.justification, petition.tool, petition.kind or ""]).encode().hex()


@pages.get("/usage/<usage_id>")
def show(usage_id: str) -> str:
    usage = node().usage(usage_id)
    problem = next((each.problem for each in node().status().findings if each.usage_id == usage.id), None)
    messages = node().messages(usage.id)
    if has_reader():
        node().mark_read(usage.id)
    return render_template(
        "usage.html",
        messages=messages,
        rules=_rules_against(usage) if any(each.kind is MessageKind.OBJECTION for each in messages) else [],
        usage=usage,
        petitions=_petitions(usage.id),
        problem=problem,
        wording=_wording,
        stakes=node().stakes(usage.id),
        copy=_copy(usage),
    )


def _rules_against(usage: Usage) -> list[Rule]:
    """What is needed to refuse the same person the same data from now on."""
    data = dict.fromkeys(map(subject, usage.data)) if usage.role is Role.OWNER else {}
    decisions = {datum: node().check_rules(usage.counterpart, datum) for datum in data}
    open_data = [datum for datum, decision in decisions.items() if decision.effect is Effect.ALLOW or decision.asks]
    return [Rule(Effect.DENY, usage.counterpart, datum=datum) for datum in open_data]


@pages.post("/usage/<usage_id>/message")
def send_message(usage_id: str) -> Response:
    sent = node().send_message(usage_id, choice_field(MessageKind, "kind") or "", field("text"))
    arrived = sent.state is MessageState.DELIVERED
    text = _("Your message has arrived.") if arrived else _("Your message is saved, and has not arrived.")
    return done(text, ".show", usage_id=usage_id)


@pages.post("/usage/<usage_id>/refuse")
def refuse(usage_id: str) -> Response:
    for rule in _rules_against(node().usage(usage_id)):
        node().add_rule(rule)
    return done(_("The rule is in force."), ".show", usage_id=usage_id)


def _copy(usage: Usage) -> list[tuple[str, int, list[list[str]]]]:
    """Each datum's name and size, and the first rows of a selection."""
    try:
        kept = node().kept_copy(usage.id)
    except NotFoundError:
        return []
    return [
        (name, len(content), first_rows(content) if shown_selection(name) else []) for name, content in kept.items()
    ]


@pages.route("/usage/<usage_id>/evidence", methods=("GET", "POST"))
def evidence(usage_id: str) -> Response:
    usage, file = node().usage(usage_id), io.BytesIO()
    node().export_evidence(usage.id, file, with_data=bool(field("data")), with_messages=bool(field("messages")))
    if request.form.get("hold"):
        node().set_hold(usage.id, True)
    return attachment(file, f"{usage.id[:8]}.evidence")


@pages.get("/usage/<usage_id>/erase")
def ask_to_erase(usage_id: str) -> str:
    usage = node().usage(usage_id)
    return render_template(
        "erase.html", usage=usage, asked=_theirs(usage.id, Right.ERASURE), stakes=node().stakes(usage.id)
    )


@pages.post("/usage/<usage_id>/erase")
def erase(usage_id: str) -> Response:
    if asked := _theirs(usage_id, Right.ERASURE):
        petition = node().answer(asked, approve=True)
    else:
        petition = node().erase(usage_id, local=bool(field("local")))
    if petition.state is RightsState.DONE:
        return done(_("The usage is erased."), "log.search")
    return done(_("You have asked for the erasure."), ".show", usage_id=usage_id)


@pages.post("/usage/<usage_id>/hold")
def hold(usage_id: str) -> Response:
    node().set_hold(usage_id, on := bool(field("hold")))
    return done(_("The usage is on hold.") if on else _("The hold is lifted."), ".show", usage_id=usage_id)


@pages.post("/usage/<usage_id>/rectify")
def rectify(usage_id: str) -> Response:
    node().rectify(usage_id, field("why"))
    return done(_("You have proposed the correction."), ".show", usage_id=usage_id)


@pages.post("/usage/<usage_id>/withdraw")
def withdraw(usage_id: str) -> Response:
    node().withdraw(usage_id)
    return done(_("You have withdrawn the proposal."), ".show", usage_id=usage_id)


@pages.post("/usage/<usage_id>/answer")
def answer(usage_id: str) -> Response:
    petition, approve = _theirs(usage_id, Right.RECTIFICATION), bool(field("approve"))
    if petition is None:
        raise NotFoundError
    if approve and field("seen") != _wording(petition):
        raise StateError(_("The proposal is not the one that you saw. Read it again."))
    node().answer(petition, approve=approve)
    return done(_("You have approved the correction.") if approve else _("You have declined it."), "log.search")
