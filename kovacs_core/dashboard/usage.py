"""One usage, and what its owner can do about it."""

import contextlib
import csv
import io
from dataclasses import dataclass

from flask import Blueprint, flash, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import (
    Effect,
    KovacsError,
    Message,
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
from kovacs_core.client.own_contribution import own_contribution
from kovacs_core.dashboard import words
from kovacs_core.dashboard.datasets import first_rows
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _, number, said
from kovacs_core.dashboard.pages import attachment, choice_field, done, field, has_reader, node
from kovacs_core.language import keeping_words, sum_words
from kovacs_core.language.log_words import behalf_corrected, behalf_words, with_behalf
from kovacs_core.model.message import ACCEPTED
from kovacs_core.model.rights import Obstacle
from kovacs_core.model.selection import shown_selection, subject
from kovacs_core.model.standing import before_lifting, standing
from kovacs_core.model.stated import without_on_behalf_of
from kovacs_core.plugin.wording import Text, code_of

pages = Blueprint("usage", __name__)
for _words in (words.purpose_words, words.kind_words, words.is_contribution, words.has_days):
    pages.add_app_template_filter(_words)
for _stated in (with_behalf, behalf_words, behalf_corrected, without_on_behalf_of):
    pages.add_app_template_filter(_stated)
pages.add_app_template_filter(keeping_words.at_a_glance, "keeping_at_a_glance")
pages.app_context_processor(lambda: {"keeping_words": keeping_words})
_FINAL = Text("That is final: the same wording cannot be proposed again.")


@pages.app_template_filter()
def headline(usage: Usage) -> str:
    return with_behalf(words.headline(usage), usage.on_behalf_of)


@pages.app_template_filter()
def own_words(message: Message) -> str:
    """A decision's fixed first line is English. For an overruling, the heading says it in the reader's language."""
    first, _break, rest = message.text.partition("\n")
    if message.kind is MessageKind.ANSWER and first == ACCEPTED:
        return f"{_('The objection is accepted.')}\n{rest}".strip()
    return rest if message.overrules else message.text


def _petitions(usage_id: str) -> list[Petition]:
    return [petition for petition in node().petitions() if petition.usage_id == usage_id]


def _petition(usage_id: str, right: Right, *, mine: bool) -> Petition | None:
    return next((each for each in _petitions(usage_id) if (each.right, each.mine) == (right, mine)), None)


def _erasure(usage_id: str, *, mine: bool) -> Petition | None:
    """That party's request to erase, unless it is withdrawn."""
    petition = _petition(usage_id, Right.ERASURE, mine=mine)
    return petition if petition and petition.state is not RightsState.DECLINED else None


def _report(usage_id: str, *sentences: str) -> Response:
    return done(" ".join(map(said, filter(None, sentences))), ".show", usage_id=usage_id)


@pages.before_request
def _follow_correction() -> Response | None:
    """A corrected usage has a new id. Whoever opens a page of the old one is led there."""
    try:
        if request.method == "GET" and request.view_args:
            node().usage(request.view_args["usage_id"])
    except NotFoundError as error:
        if code_of(error) != "corrected" or not isinstance(text := str(error), Text):
            raise
        if has_reader():
            flash(_("That usage was corrected. This is its new version."))
        return redirect(url_for(".show", usage_id=text.target), 303)
    return None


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
    own = own_contribution(node(), usage)
    return render_template(
        "usage.html",
        messages=messages,
        rules=_rules_against(usage) if any(each.kind is MessageKind.OBJECTION for each in messages) else [],
        is_objected_to=_is_objected_to(usage),
        usage=usage,
        petitions=_petitions(usage.id),
        problem=problem,
        wording=_wording,
        standing=standing,
        stakes=node().stakes(usage.id),
        copy=_copy(usage),
        known=words.known_titles(usage),
        own=own,
        secrecy=own and sum_words.secrecy(own),
        working=own and sum_words.working(own, number),
        who_learns_what=own and sum_words.who_learns_what(own),
    )


def _is_objected_to(usage: Usage) -> bool:
    """Whether the user has yet to decide on an objection to it."""
    with contextlib.suppress(StateError):  # The node has run since before an upgrade.
        return usage.role is Role.CONSUMER and any(each.usage_id == usage.id for each in node().objections())
    return False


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


@dataclass(frozen=True)
class _Kept:
    name: str
    size: int
    first_rows: list[list[str]]
    """With the headings. Only a selection has any."""
    rows: int


def _copy(usage: Usage) -> list[_Kept]:
    try:
        kept = node().kept_copy(usage.id)
    except NotFoundError:
        return []
    return [_kept(name, content) for name, content in kept.items()]


def _kept(name: str, content: bytes) -> _Kept:
    if not shown_selection(name):
        return _Kept(name, len(content), [], 0)
    lines = csv.reader(io.StringIO(content.decode(errors="replace"), newline="\n"))  # A cell may hold line breaks.
    return _Kept(name, len(content), first_rows(content), sum(1 for _line in lines) - 1)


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
        "erase.html", usage=usage, asked=_erasure(usage.id, mine=False), stakes=node().stakes(usage.id)
    )


@pages.post("/usage/<usage_id>/erase")
def erase(usage_id: str) -> Response:
    """Whoever agreed to the other party's request must not turn into an asker because that was withdrawn."""
    asked = _petition(usage_id, Right.ERASURE, mine=False) if field("asked") else _erasure(usage_id, mine=False)
    petition = node().answer(asked, approve=True) if asked else node().erase(usage_id, local=bool(field("local")))
    if petition.state is RightsState.DONE:
        return done(_("The usage is erased."), "log.search")
    return _report(usage_id, _("You have asked for the erasure."))


@pages.post("/usage/<usage_id>/erase/withdraw")
def withdraw_erasure(usage_id: str) -> Response:
    return _report(usage_id, standing(node().withdraw_erasure(usage_id)))


@pages.post("/usage/<usage_id>/hold")
def hold(usage_id: str) -> Response:
    if field("hold"):
        had_asked = _erasure(usage_id, mine=True)
        node().set_hold(usage_id, True)
        withdrawn = had_asked and _petition(usage_id, Right.ERASURE, mine=True)
        return _report(usage_id, _("The usage is on hold."), standing(withdrawn) if withdrawn else "")
    if warnings := before_lifting(node().stakes(usage_id), _petitions(usage_id)):
        confirm(_("Lift the hold?"), *warnings, button=_("Lift the hold"))
    node().set_hold(usage_id, False)
    return _report(usage_id, _("The hold is lifted."), *warnings[:1])


@pages.post("/usage/<usage_id>/rectify")
def rectify(usage_id: str) -> Response:
    petition = node().rectify(usage_id, field("why"))
    if petition.state is RightsState.DONE:
        return _report(usage_id, standing(petition))
    return _report(usage_id, _("You have proposed the correction."))


@pages.post("/usage/<usage_id>/withdraw")
def withdraw(usage_id: str) -> Response:
    confirm(_("Withdraw the proposal?"), _FINAL, button=_("Withdraw the proposal"))
    return _report(usage_id, standing(node().withdraw(usage_id)))


@pages.post("/usage/<usage_id>/answer")
def answer(usage_id: str) -> Response:
    usage = node().usage(usage_id)
    petition = _petition(usage.id, Right.RECTIFICATION, mine=False)
    if petition is None:
        raise NotFoundError
    if petition.state is RightsState.DECLINED:
        raise StateError(standing(petition))
    if field("seen") != _wording(petition):
        raise StateError(_("The proposal is not the one that you saw. Read it again."))
    if field("approve"):
        return _report(usage.id, standing(_approve(usage, petition)))
    confirm(_("Decline the correction?"), _FINAL, button=_("Decline"))
    node().answer(petition, approve=False)
    return _report(usage.id, _("You have declined it."))


def _approve(usage: Usage, petition: Petition) -> Petition:
    question = _("Approve the correction?")
    losses = (
        _("A correction erases the old version."),
        petition.warning,
        _("If you may need it, download the evidence first."),
    )
    if not usage.hold:
        confirm(question, *losses, button=_("Approve"))
        return node().answer(petition, approve=True)
    if petition.obstacle != Obstacle.YOUR_HOLD:  # Lifting the hold would help the erasure, and not the correction.
        raise StateError(standing(petition))
    lifting = _("The usage is on hold. Approving lifts the hold."), *before_lifting(node().stakes(usage.id), ())
    confirm(question, *dict.fromkeys([*lifting, *losses]), button=_("Lift the hold and approve"))
    node().set_hold(usage.id, False)
    try:
        return node().answer(petition, approve=True)
    except KovacsError:
        node().set_hold(usage.id, True)
        raise
