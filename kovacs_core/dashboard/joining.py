"""The first page on a machine with no node."""

import contextlib
import threading
from collections.abc import Callable

from flask import Blueprint, redirect, render_template, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, KovacsError
from kovacs_core.dashboard.context import SignInTask, context
from kovacs_core.dashboard.forms import typed
from kovacs_core.dashboard.language import _, language
from kovacs_core.dashboard.pages import done, field, keep_file, kept_file, uploads, warn
from kovacs_core.onboarding import joining
from kovacs_core.plugin.wording import joined
from kovacs_core.profile.bundle import MAX_FILE_BYTES
from kovacs_core.profile.joined import CompanyLayer

pages = Blueprint("joining", __name__)


@pages.get("/join")
def start() -> str | Response:
    return redirect(url_for(".wait"), 303) if context().joining else render_template("join.html")


@pages.post("/join")
def look() -> Response:
    layer = invitation()
    joining.trial(layer, context().home)  # A profile that cannot run here is reported in its form.
    return redirect(url_for(".terms", handle=keep_file(layer.bundle.text().encode())), 303)


@pages.get("/join/terms/<handle>")
def terms(handle: str) -> str:
    return _terms(joining.open_file(kept_file(handle)))


def invitation() -> CompanyLayer:
    """From the form's link or file."""
    files = uploads("file", MAX_FILE_BYTES)
    if not (files or field("link")):
        raise InvalidInputError(_("Paste the link, or choose a file."))
    return joining.open_file(files[0]) if files else joining.open_link(field("link"))


@pages.post("/join/agree")
def agree() -> Response:
    shared, person, name, chosen = context(), field("id"), field("name"), language()
    # The very version that was shown, and not what the company's server would give now.
    layer = joining.open_file(field("profile").encode())
    shared.cancelled.set()  # An earlier try may still wait for its sign-in.
    cancelled = shared.cancelled = threading.Event()

    def work(show: Callable[[str], None]) -> joining.Joined:
        result = joining.join(shared.home, layer, show, person, name, cancelled=cancelled.is_set)
        shared.wait_for_node()
        with contextlib.suppress(KovacsError):
            shared.client.set_notifications(language=chosen)
        return result

    shared.joining_with, shared.joining_form, shared.joined = layer.bundle.text(), typed.as_typed(), None
    shared.joining = SignInTask(work, shared.notifier.announce)
    return redirect(url_for(".wait"), 303)


@pages.get("/join/wait")
def wait() -> str | Response:
    shared = context()
    if task := shared.joining:
        if not task.ended:
            return render_template("join_wait.html", url=task.url)
        if task.result is None:
            return redirect(url_for(".failed"), 303)
        shared.joined, shared.joining = task.result, None  # Kept, since a repeat of the form leads here too.
    if shared.joined is None:
        return redirect(url_for(".start"), 303)
    for notice in shared.joined.notices:
        warn(notice)
    starts = _("Kovacs now starts whenever you log in.") if shared.joined.starts_at_login else ""
    return done(joined([_("You have joined."), starts]), "overview.home")


@pages.get("/join/failed")
def failed() -> str | Response:
    shared = context()
    if (task := shared.joining) is None or not task.ended or task.error is None:
        return redirect(url_for(".wait"), 303)
    if shared.home.profile.exists():  # The node was made, and did not start.
        shared.joining = None
        raise task.error
    typed.fill_in(shared.joining_form)
    needs_id = isinstance(task.error, joining.IdNeededError)
    return _terms(joining.open_file(shared.joining_with.encode()), str(task.error), needs_id=needs_id)


@pages.post("/join/cancel")
def cancel() -> Response:
    context().cancelled.set()
    context().joining = None
    return redirect(url_for(".start"), 303)


def _terms(layer: CompanyLayer, failure: str = "", *, needs_id: bool = False) -> str:
    signs_in = joining.offers_sign_in(joining.trial(layer, context().home)) and not needs_id
    return render_template(
        "join_terms.html", company=layer.shown(), profile=layer.bundle.text(), signs_in=signs_in, failure=failure
    )
