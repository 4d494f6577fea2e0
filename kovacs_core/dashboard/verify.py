"""Checking evidence files, for a works council."""

from flask import Blueprint, render_template, request

from kovacs_core.client import CorruptError, InvalidInputError, RefusedError
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import field, node, uploads

pages = Blueprint("verify", __name__)
_MAX_FILE_BYTES = 50 << 20
_MAX_ANCHOR_BYTES = 8 << 20


@pages.route("/verify", methods=("GET", "POST"))
def check() -> str:
    if request.method != "POST":
        return render_template("verify.html")
    files = uploads("evidence", _MAX_FILE_BYTES)
    if not files:
        raise InvalidInputError(_("Choose a file first."))
    try:
        anchors = uploads("anchors", _MAX_ANCHOR_BYTES)
        report = node().verify_evidence(files, anchors, dispute=len(files) > 1, check_ledger=bool(field("ledger")))
    except (CorruptError, RefusedError, InvalidInputError) as error:
        return render_template("verify.html", failure=str(error))
    return render_template("verify.html", report=report)
