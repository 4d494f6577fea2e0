"""The warning before anything that cannot be undone."""

import hashlib

from flask import abort, make_response, render_template, request

from kovacs_core.dashboard.forms import passwords
from kovacs_core.dashboard.forms.fields import CONFIRMED, HELD


def confirm(question: str, *warnings: str, button: str = "", preview: str = "") -> None:
    """Returns once the user has accepted these very words. Until then, the request ends on a page that shows them.

    Call it before the view acts. That page sends the form again, but cannot send a file.
    `preview` is a rendered template that shows what will happen. It counts among the words.
    """
    if any(file.filename for file in request.files.values()):
        raise TypeError("a form with a file must carry its own warning")
    warnings = tuple(filter(None, warnings))
    words = hashlib.sha256(repr((question, warnings, preview)).encode()).hexdigest()
    if words in request.form.getlist(CONFIRMED):
        return
    secret = passwords.given()
    fields = [each for each in request.form.items(multi=True) if each[0] not in (*secret, HELD)]
    fields += passwords.hold(secret).items()
    page = render_template(
        "confirm.html",
        question=question,
        warnings=warnings,
        button=button,
        preview=preview,
        fields=fields,
        accepted=(CONFIRMED, words),
    )
    abort(make_response(page))
