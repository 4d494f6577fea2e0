"""A password never goes back into a page. Across a preview or a warning, the dashboard holds it instead."""

import secrets
from typing import cast

from flask import current_app, request
from werkzeug.datastructures import ImmutableMultiDict

from kovacs_core.dashboard.forms.fields import HELD, SECRETS
from kovacs_core.dashboard.forms.recent import Recent


def _held() -> Recent[str, dict[str, str]]:
    return cast(Recent[str, dict[str, str]], current_app.extensions.setdefault(__name__, Recent(8)))


def given() -> dict[str, str]:
    """The passwords in this request, by their fields."""
    return {name: request.form[name] for name in request.form.getlist(SECRETS) if request.form.get(name)}


def hold(passwords: dict[str, str]) -> dict[str, str]:
    """Returns the hidden field that stands for them."""
    if not passwords:
        return {}
    _held().put(handle := secrets.token_urlsafe(16), passwords)
    return {HELD: handle}


def put_back() -> None:
    """Into the fields that came empty."""
    if passwords := _held().get(request.form.get(HELD, "")):
        form = request.form.copy()
        for name, password in passwords.items():
            form[name] = form.get(name) or password
        request.form = ImmutableMultiDict(form)
