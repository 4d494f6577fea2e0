"""A form that comes back holds what was typed, with the error in it."""

import io
from dataclasses import replace
from typing import cast
from urllib.parse import quote, unquote

from flask import Response, current_app, g, get_template_attribute, request, url_for
from werkzeug.datastructures import MultiDict

from kovacs_core.dashboard.forms import passwords
from kovacs_core.dashboard.forms.fields import FORM, PAGE, SECRETS
from kovacs_core.dashboard.forms.markup import Form, Tag, forms_of, in_place_of, with_forms
from kovacs_core.dashboard.forms.recent import Recent
from kovacs_core.dashboard.language import _

_KEPT_FORMS = 200


def _shown() -> Recent[str, Form]:
    """The forms with fields, for when their page can no longer be made: the node is down, or the usage is erased."""
    return cast(Recent[str, Form], current_app.extensions.setdefault(__name__, Recent(_KEPT_FORMS)))


def page_address() -> str:
    """Where a browser gets the page that the user is on. The answer to a form has no address of its own."""
    if request.method != "POST":
        return f"{quote(request.path)}?{quote(request.query_string, '%&=+')}".rstrip("?")
    home, given = url_for("overview.home"), request.form.get(PAGE, "") if g.get("is_admitted") else ""
    return given if given.startswith(home) and given.isascii() else home


def as_typed() -> MultiDict[str, str]:
    """This request's form, without its passwords."""
    secret = request.form.getlist(SECRETS)
    return MultiDict([each for each in request.form.items(multi=True) if each[0] not in secret])


def fill_in(typed: MultiDict[str, str]) -> None:
    """For a page that shows the failure of a form that an earlier request sent."""
    g.typed = typed


def finish(response: Response) -> Response:
    """Runs after every request."""
    if g.get("is_admitted") and response.mimetype == "text/html" and not response.direct_passthrough:
        response.set_data(with_forms(response.get_data(as_text=True), lambda form: _refilled(_prepared(form))))
    return response


def _prepared(form: Form) -> Form:
    if not form.tag["action"]:  # The page may later be shown at another address.
        form = replace(form, tag=form.tag.having(action=quote(request.path)))
    if not form.posts or form.value(FORM):
        return form
    name = form.fingerprint()
    form = form.with_inputs(lambda tag: tag.having(value=None) if tag.kind == "password" else tag)
    form = form.with_hidden({FORM: name, PAGE: page_address()})
    for each in form.fields:
        form = form.with_hidden({SECRETS: each["name"]}) if each.kind == "password" else form
    if form.fields:
        _shown().put(name, form)
    return form


def _refilled(form: Form) -> Form:
    typed = g.get("typed", request.form)
    if not form.fields or form.value(FORM) != typed.get(FORM):
        return form
    # A required password is typed again, since the mistake may be in it.
    optional = {each["name"] for each in form.fields if "required" not in each.attributes}
    held = {name: password for name, password in passwords.given().items() if name in optional}

    def marked(tag: Tag) -> Tag:
        return tag.having(placeholder=_("As you typed it before")) if tag["name"] in held else tag

    form = replace(form, tag=form.tag.having(**{"data-typed": "yes"}))  # For live.js.
    return form.filled(typed).with_inputs(marked).with_hidden(passwords.hold(held))


def kept_form(token: str = "") -> str:
    """The form that this request came from, to stand on a page of its own. Empty if it has no fields."""
    form = _shown().get(request.form.get(FORM, "")) if g.get("is_admitted") else None
    if form is None:
        return ""
    form = form.unfolded().with_inputs(lambda tag: tag.having(value=token) if tag["name"] == "token" else tag)
    return str(replace(form, tag=form.tag.having(id="kept", **{"class": "card"})))


def page_again(message: str = "", *, failed: bool = False) -> str | None:
    """The page that the form came from, as it is now. None if it would lose what was typed, or cannot be made."""
    if not g.get("is_admitted") or not (PAGE in request.form if request.method == "POST" else request.args):
        return None
    page = _render(page_address() if request.method == "POST" else quote(request.path))
    if page is None:
        return None
    note = _note(message, failed=failed)
    if form := next(filter(_was_sent, forms_of(page)), None):
        shown = (form if form.posts else form.filled(request.args)).unfolded()
        if "<form" not in note:  # A remedy may be a form, and forms cannot nest.
            shown, note = replace(shown, body=note + shown.body), ""
        page = in_place_of(page, form, shown)
    elif kept_form() or request.method != "POST":
        return None
    return page.replace("</h1>", f"</h1>{note}", 1)


def _was_sent(form: Form) -> bool:
    if request.method == "POST":
        return form.posts and form.value(FORM) == request.form.get(FORM)
    is_for_here = not form.posts and unquote(form.tag["action"]) == request.path
    return is_for_here and any(each["name"] in request.args for each in form.fields)


def _note(message: str, *, failed: bool) -> str:
    has_file = any(file.filename for file in request.files.values())
    return str(get_template_attribute("parts.html", "about_form")(message, failed, has_file))


def _render(address: str) -> str | None:
    path, _mark, query = address.partition("?")
    environ = request.environ | {
        "REQUEST_METHOD": "GET",
        "PATH_INFO": unquote(path, "latin-1"),
        "QUERY_STRING": query,
        "CONTENT_TYPE": "",
        "CONTENT_LENGTH": "0",
        "wsgi.input": io.BytesIO(),
    }
    with current_app.app_context(), current_app.request_context(environ):
        try:
            response = current_app.make_response(current_app.preprocess_request() or current_app.dispatch_request())
        except Exception:
            return None
        with response:
            is_page = response.status_code == 200 and not response.direct_passthrough
            return finish(response).get_data(as_text=True) if is_page else None
