"""The web application."""

import contextlib
import mimetypes
import secrets
import sys
from functools import partial
from typing import Any

from flask import Blueprint, Flask, Response, g, redirect, render_template, request, url_for
from werkzeug.exceptions import HTTPException

from kovacs_core.client import Kind, KovacsError, NodeDownError, NotFoundError, Outcome
from kovacs_core.dashboard import (
    case,
    company,
    council,
    council_sums,
    data_and_rules,
    datasets,
    joining,
    joining_anew,
    language,
    log,
    overview,
    people,
    remedies,
    settings,
    usage,
    verify,
    words,
)
from kovacs_core.dashboard.auth import Auth
from kovacs_core.dashboard.context import Context, context
from kovacs_core.dashboard.forms import passwords, typed
from kovacs_core.dashboard.forms.once import Once
from kovacs_core.dashboard.language import _, said
from kovacs_core.dashboard.pages import back_to_form
from kovacs_core.dashboard.reports import deletions, menu, objections, ordering, showing
from kovacs_core.dashboard.sources import chooser, editor, kinds, locations
from kovacs_core.language.translator import languages
from kovacs_core.model.selection import subject
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Text, code_of
from kovacs_core.protocol.message import MAX_TEXT_BYTES
from kovacs_core.protocol.purpose import MAX_JUSTIFICATION_BYTES

_PAGES = (
    overview,
    log,
    usage,
    case,
    data_and_rules,
    datasets,
    chooser,
    editor,
    people,
    settings,
    company,
    council,
    council_sums,
    showing,
    ordering,
    objections,
    deletions,
    joining,
    joining_anew,
    verify,
)
_PREFERENCES = {"language": languages(), "theme": ("light", "dark", "auto")}
_MAX_BYTES = {"message": MAX_TEXT_BYTES, "justification": MAX_JUSTIFICATION_BYTES}
_YEAR_SECONDS = 365 * 86_400
_STATIC_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
"""Python reads types from Windows' registry, where other programs leave wrong ones. Browsers then refuse the file."""


def _as_text(value: Any) -> Any:
    """Escaping keeps markup out. This keeps out the characters that would reorder or hide the text around them."""
    value = said(value) if isinstance(value, Text) else value
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value


class _App(Flask):
    def __init__(self, auth: Auth) -> None:
        super().__init__(__package__, static_url_path=f"{auth.prefix}/static")
        self.auth, self._once = auth, Once(self)

    def dispatch_request(self) -> Response:
        if request.method != "POST":
            return self._answer()
        return self._once.answer(self.auth.page_number(request.form["token"]), self._answer)

    def _answer(self) -> Response:
        passwords.put_back()
        return self.make_response(_to_first_page() or super().dispatch_request())


def create_app(shared: Context, auth: Auth) -> Flask:
    for suffix, media_type in _STATIC_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    notifier = shared.notifier
    app = _App(auth)
    app.extensions["kovacs"] = shared
    app.secret_key = secrets.token_bytes(32)
    app.config.update(SESSION_COOKIE_PATH=auth.prefix, SESSION_COOKIE_SAMESITE="Strict", MAX_FORM_MEMORY_SIZE=2 << 20)
    app.jinja_options = {
        "finalize": _as_text,
        "trim_blocks": True,
        "lstrip_blocks": True,
        "extensions": ["jinja2.ext.do"],
    }
    app.jinja_env.globals.update(_=_, language=language.language, auth=auth, kinds=Kind, outcomes=Outcome)
    app.jinja_env.globals.update(shared=shared, language_names=language.language_names, unread=words.unread)
    app.jinja_env.globals.update(page_address=typed.page_address, max_bytes=_MAX_BYTES)
    app.jinja_env.globals.update(is_council=council.is_council, witnessing=words.witnessing)
    app.jinja_env.globals.update(is_withdrawn=words.is_withdrawn, is_analyst=menu.is_analyst)
    app.jinja_env.filters.update(shown=remedies.shown, titles=words.titles, name_of=words.name_of)
    app.jinja_env.filters.update(day=language.day, moment=language.moment, number=language.number, size=language.size)
    app.jinja_env.filters.update(statistics_of=words.statistics_of)
    app.jinja_env.filters.update(data_words=words.data_words, audience_words=words.audience_words, subject=subject)
    app.jinja_env.filters.update(short_name=locations.short_name, source_kind=kinds.kind_name)
    app.before_request(auth.admit)
    # Before the page reads anything, so that no change can fall between it and its first poll.
    app.before_request(lambda: setattr(g, "revision", notifier.revision))
    app.after_request(auth.protect)
    app.after_request(typed.finish)
    app.register_error_handler(Exception, partial(_failure, auth))
    frame = Blueprint("frame", __name__)

    @frame.get("/changes")
    def changes() -> str:
        return str(notifier.wait(request.args.get("seen", 0, int)))

    @frame.post("/back")
    def back() -> Any:
        """From a warning that the user has not accepted."""
        return back_to_form() or redirect(typed.page_address(), 303)

    @frame.post("/prefer")
    def prefer() -> Any:
        back = request.form.get("back", "")
        response = redirect(back if back.startswith(auth.prefix + "/") else auth.prefix + "/", 303)
        for name, choices in _PREFERENCES.items():
            if (value := request.form.get(name)) in choices:
                response.set_cookie(name, str(value), _YEAR_SECONDS, samesite="Strict")
        if shared.has_node and (chosen := request.form.get("language", "")) in languages():
            with contextlib.suppress(KovacsError):  # The page changes its language also while the node is down.
                shared.client.set_notifications(language=chosen)
        return response

    for pages in (frame, *(each.pages for each in _PAGES)):
        app.register_blueprint(pages, url_prefix=auth.prefix)
    for template in app.jinja_env.list_templates():
        app.jinja_env.get_template(template)  # Now, so that no first visit waits for it.
    return app


def _to_first_page() -> Any:
    """Without a node, one can only join, and check evidence."""
    shared = context()
    if request.endpoint in ("static", None) or request.blueprint in ("frame", "verify"):
        return None
    if shared.only_checking:
        return redirect(url_for("verify.check"), 303)
    if shared.joined and request.endpoint == "joining.wait":
        return None
    if shared.has_node == (request.blueprint == "joining"):
        return redirect(url_for("overview.home" if shared.has_node else "joining.start"), 303)
    return None


def _failure(auth: Auth, error: Exception) -> Response | tuple[str, int]:
    if isinstance(error, HTTPException) and isinstance(error.response, Response):
        return error.response
    title, text, status = _("That did not work"), str(error), 400
    if isinstance(error, NodeDownError):
        title, text, status = _("Your node is not running"), _("Until it runs, nobody can reach you."), 503
    elif code_of(error) == "corrected":  # Its own words lead to the new version.
        status = 404
    elif isinstance(error, NotFoundError | HTTPException):
        status = getattr(error, "code", None) or 404
        if status == 404:
            title, text = _("Nothing here"), _("It may have been erased or removed.")
        else:
            text = _("The browser sent something unexpected.")
    elif not isinstance(error, KovacsError):
        print(f"A page failed with {type(error).__name__}.", file=sys.stderr)  # Its message may hold anything.
        text, status = _("Something went wrong in the dashboard. Please report it."), 500
    page = None if status == 503 else typed.page_again(text, failed=True)
    kept = typed.kept_form(auth.form_token)
    return page or render_template("failure.html", title=title, text=text, is_down=status == 503, kept=kept), status
