"""Checking evidence, for a works council. It runs in this process, and needs no node."""

import contextlib
import io
import secrets
from collections.abc import Mapping
from datetime import datetime
from functools import partial

from flask import Blueprint, redirect, render_template, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import EvidenceReport, InvalidInputError, KovacsError, NotFoundError, Signer, Verdict
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.language import _, day
from kovacs_core.dashboard.pages import attachment, field, uploads
from kovacs_core.evidence.case import Finding, check_case
from kovacs_core.evidence.case_file import MAGIC as CASE_MAGIC
from kovacs_core.evidence.file import MAGIC as EVIDENCE_MAGIC
from kovacs_core.evidence.ledger import find_on_ledger
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import shown_selection
from kovacs_core.onboarding.anchors import with_profiles_opened
from kovacs_core.profile.authorities import pinned_anchors
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.settings import Profile

pages = Blueprint("verify", __name__)
_MAX_FILE_BYTES = 256 << 20
_MAX_ANCHOR_BYTES = 8 << 20
_KEPT_RESULTS = 8


@pages.get("/verify")
def check() -> str:
    return _page([])


@pages.post("/verify")
def run() -> Response | str:
    files, others = uploads("evidence", _MAX_FILE_BYTES), uploads("other", _MAX_FILE_BYTES)
    if not files:
        raise InvalidInputError(_("Choose a file first."))
    shared, profile = context(), _profile()
    try:
        if not all(each.startswith((EVIDENCE_MAGIC, CASE_MAGIC)) for each in (*files, *others)):
            raise InvalidInputError(_("That is neither evidence nor a case file. Choose the file that you were given."))
        anchors = with_profiles_opened(uploads("anchors", _MAX_ANCHOR_BYTES))
        anchors += pinned_anchors(profile, shared.home.folder) if profile and field("pinned") else []
        find = partial(find_on_ledger, shared.home.profile) if profile and field("ledger") else None
        findings = check_case(io.BytesIO(files[0]), io.BytesIO(others[0]) if others else None, anchors, find=find)
    except KovacsError as error:  # Nothing was judged, so there is no verdict.
        return _page([], failure=str(error))
    result = secrets.token_urlsafe(8)
    shared.checked = dict([*shared.checked.items(), (result, findings)][-_KEPT_RESULTS:])
    return redirect(url_for(".show", result=result), 303)


@pages.get("/verify/<result>")
def show(result: str) -> str:
    return _page(_findings(result), result)


@pages.get("/verify/<result>/report")
def report(result: str) -> Response:
    now, verdict = datetime.now().astimezone(), partial(_verdict, _profile())
    page = render_template("verify_report.html", findings=_findings(result), verdict=verdict, now=now)
    return attachment(io.BytesIO(page.encode()), f"kovacs-report-{now:%Y-%m-%d}.html")


def _findings(result: str) -> list[Finding]:
    if result not in context().checked:
        raise NotFoundError
    return context().checked[result]


def _profile() -> Profile | None:
    """That of this machine's node, which need not be running."""
    with contextlib.suppress(KovacsError):
        return load_profile(context().home)
    return None


def _page(findings: list[Finding], result: str = "", failure: str = "") -> str:
    profile, pins = _profile(), False
    with contextlib.suppress(KovacsError):
        pins = bool(profile and pinned_anchors(profile, context().home.folder))
    verdict = partial(_verdict, profile)
    return render_template(
        "verify.html", findings=findings, result=result, profile=profile, pins=pins, verdict=verdict, failure=failure
    )


def _verdict(profile: Profile | None, found: EvidenceReport) -> str:
    """One sentence."""
    datasets: Mapping[str, Dataset] = profile.datasets if profile else {}
    names = [selection.dataset if (selection := shown_selection(name)) else name for name in found.data]
    data = ", ".join(
        _("“{name}”", name=datasets[name].title if name in datasets else name) for name in dict.fromkeys(names)
    )
    values = {"consumer": _called(found.consumer), "owner": _called(found.owner), "data": data, "day": day(found.time)}
    return {
        Verdict.DELIVERED: _("On {day}, {consumer} received {data} from {owner}.", **values),
        Verdict.NOT_PROVEN: _("On {day}, {consumer} asked {owner} for {data}, but no delivery is proven.", **values),
        Verdict.WRONG_KEY: _("On {day}, {owner} gave {consumer} a key that did not open {data}.", **values),
        Verdict.ENTRY_DIFFERS: _("The entry differs from what {consumer} and {owner} signed on {day}.", **values),
    }.get(found.verdict, _("The two files are about different usages."))


def _called(signer: Signer) -> str:
    if not signer.verified:
        return _("someone who claims to be {who}", who=signer.id)
    return f"{signer.name} ({signer.id})" if signer.name else signer.id
