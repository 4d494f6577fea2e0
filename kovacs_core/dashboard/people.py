"""The people I trust."""

import io

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, Status
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import attachment, done, field, keep_file, kept_file, node, uploads
from kovacs_core.plugin.text import MAX_TEXT_FILE_BYTES, decode_text
from kovacs_core.plugin.wording import Text

pages = Blueprint("people", __name__)
_BY_HAND = {"inspect", "add", "remove", "list"}
_SHOWN = 200


def _scheme(status: Status) -> str:
    """The identity plugin, if there is one, in which the user decides whom to trust."""
    return next((each.name for each in status.plugins if each.kind == "identity" and set(each.calls) >= _BY_HAND), "")


@pages.get("/people")
def show() -> str:
    status = node().status()
    scheme, peers = _scheme(status), {peer.id: peer for peer in node().peers(with_trust=True) if not peer.distrust}
    trusted = {row["id"]: row for row in node().call_plugin(scheme, "list")} if scheme else {}
    everyone = trusted.keys() | (peers.keys() if len(status.identities) > bool(scheme) else set())
    called = {each.id for each in node().names().people_called(field("q"))} if field("q") else set()
    ids = sorted(each for each in everyone if field("q").lower() in each or each in called)
    people = [(each, trusted.get(each), peers.get(each)) for each in ids[:_SHOWN]]
    return render_template("people.html", status=status, people=people, many=len(everyone) > _SHOWN)


@pages.get("/people/card")
def card() -> Response:
    return attachment(io.BytesIO(node().card().encode()), f"{node().status().id}.card", "text/plain")


@pages.post("/people/compare")
def compare() -> Response:
    files = uploads("card", MAX_TEXT_FILE_BYTES)
    if not files:
        raise InvalidInputError(_("Choose a file first."))
    text, scheme = decode_text(files[0], Text("the card")), _scheme(node().status())
    if not scheme:
        return done(_("{name} is added.", name=node().add_peer(text).id), ".show")
    node().call_plugin(scheme, "inspect", card=text)  # A wrong file is reported in its form.
    return done("", ".fingerprint", handle=keep_file(text.encode()))


@pages.get("/people/compare/<handle>")
def fingerprint(handle: str) -> str:
    text, scheme = kept_file(handle).decode(), _scheme(node().status())
    return render_template("compare.html", holder=node().call_plugin(scheme, "inspect", card=text), card=text)


@pages.post("/people/trust")
def trust() -> Response:
    if not field("compared"):
        raise InvalidInputError(_("Compare the fingerprints first."))
    added = node().call_plugin(_scheme(node().status()), "add", card=field("card"), fingerprint=field("fingerprint"))
    return done(_("You now trust {who}.", who=added["id"]), ".show")


@pages.post("/people/remove")
def remove() -> Response:
    confirm(
        _("Stop trusting {who}?", who=request.form["id"]),
        _("To trust them again, you need their card and their fingerprint."),
        _("Their past usages stay in the log."),
    )
    node().call_plugin(_scheme(node().status()), "remove", person=request.form["id"])
    return done(_("You no longer trust {who}.", who=request.form["id"]), ".show")
