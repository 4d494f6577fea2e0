"""Checking evidence, for a works council. It runs in this process, and needs no node."""

import contextlib
import io
import secrets
from collections.abc import Mapping
from datetime import datetime
from functools import partial

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import EvidenceReport, InvalidInputError, KovacsError, NotFoundError, Signer, Verdict
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.language import _, day, said
from kovacs_core.dashboard.pages import attachment, field, node, uploads
from kovacs_core.evidence.case import Case, check_case
from kovacs_core.evidence.case_file import MAGIC as CASE_MAGIC
from kovacs_core.evidence.file import MAGIC as EVIDENCE_MAGIC
from kovacs_core.evidence.former_trust import FormerTrust
from kovacs_core.evidence.ledger import find_on_ledger
from kovacs_core.evidence.own_anchors import NAME, OwnAnchors
from kovacs_core.evidence.part import ALTERED
from kovacs_core.evidence.trust import UNCHECKED, WITHDRAWN, Trust
from kovacs_core.language.log_words import datum_words, purpose_words
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import shown_selection
from kovacs_core.model.stated import NO_TITLES, Titles, contribution_in
from kovacs_core.onboarding.own_usages import version_in_log
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import former
from kovacs_core.profile.authorities import pinned_anchors
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.settings import Profile

pages = Blueprint("verify", __name__)
_MAX_FILE_BYTES = 256 << 20
_MAX_ANCHOR_BYTES = 8 << 20
_KEPT_RESULTS = 8
_MAX_NAME_CHARS = 200


@pages.get("/verify")
def check() -> str:
    return _page(None)


@pages.post("/verify")
def run() -> Response | str:
    files, others = uploads("evidence", _MAX_FILE_BYTES), uploads("other", _MAX_FILE_BYTES)
    if not files:
        raise InvalidInputError(_("Choose a file first."))
    shared, profile = context(), _profile()
    try:
        # The other side's file is set aside if it is no evidence. It must not stop the check.
        if not files[0].startswith((EVIDENCE_MAGIC, CASE_MAGIC)):
            raise InvalidInputError(_("That is neither evidence nor a case file. Choose the file that you were given."))
        trust = _trust(profile if field("pinned") else None)
        find = partial(find_on_ledger, shared.home.profile) if profile and field("ledger") else None
        other, names = io.BytesIO(others[0]) if others else None, [*_names("evidence")[:1], *_names("other")[:1]]
        case = check_case(io.BytesIO(files[0]), other, trust, names=names, find=find)
    except KovacsError as error:  # Nothing was judged, so there is no verdict.
        return _page(None, failure=str(error))
    result = secrets.token_urlsafe(8)
    shared.checked = dict([*shared.checked.items(), (result, case)][-_KEPT_RESULTS:])
    return redirect(url_for(".show", result=result), 303)


@pages.get("/verify/<result>")
def show(result: str) -> str:
    return _page(_case(result), result)


@pages.get("/verify/<result>/report")
def report(result: str) -> Response:
    now, verdict = datetime.now().astimezone(), partial(_verdict, _profile())
    page = render_template("verify_report.html", case=_case(result), verdict=verdict, refusal=_refusal, now=now)
    return attachment(io.BytesIO(page.encode()), f"kovacs-report-{now:%Y-%m-%d}.html")


@pages.app_template_filter()
def titles_in_report(found: EvidenceReport) -> Titles:
    """Only those of the evidence's own profile. This computer may have another company's, or no node."""
    return NO_TITLES.at_time_of(found)


@pages.app_template_filter()
def purposes_in_report(found: EvidenceReport) -> str:
    return purpose_words(found.data, titles_in_report(found))


def _case(result: str) -> Case:
    if result not in context().checked:
        raise NotFoundError
    return context().checked[result]


def _names(upload: str) -> list[str]:
    return [file.filename[:_MAX_NAME_CHARS] for file in request.files.getlist(upload) if file.filename]


def _trust(pinned: Profile | None) -> Trust:
    """The chosen files, and what this computer's profile pins."""
    files, names, home = uploads("anchors", _MAX_ANCHOR_BYTES), _names("anchors"), context().home
    if pinned is None:
        council = None
        with contextlib.suppress(KovacsError):  # The council's keys are not the company's, and vouch for no name.
            council = OwnAnchors.of(home).council
        return Trust(files, names, council=council)
    own = OwnAnchors.of(home)
    # The signed profile stands for the keys that it pins, and brings its history. The user may have added others.
    added = [each for each in pinned_anchors(pinned, home.folder) if each not in own.agreed_keys]
    pins = [*own.profiles, *added]
    earlier = FormerTrust(home, partial(version_in_log, node()), files, names)
    return Trust([*files, *pins], [*names, *[NAME] * len(pins)], own.withdrawn, own.council, earlier)


def _profile() -> Profile | None:
    """That of this machine's node, which need not be running."""
    with contextlib.suppress(KovacsError):
        return load_profile(context().home)
    return None


def _page(case: Case | None, result: str = "", failure: str = "") -> str:
    profile, pins = _profile(), False
    with contextlib.suppress(KovacsError):
        home = context().home
        pins = bool(
            profile and (pinned_anchors(profile, home.folder) or OwnAnchors.of(home).profiles or former.folders(home))
        )
    words = {"verdict": partial(_verdict, profile), "refusal": _refusal}
    return render_template(
        "verify.html", case=case, result=result, profile=profile, pins=pins, failure=failure, **words
    )


def _refusal(message: str) -> tuple[str, str]:
    """The colour and the heading for a file that was not accepted. Missing keys are no fault of the file's."""
    codes = {each.code for each in message.walk()} if isinstance(message, Text) else set()
    if ALTERED not in codes and WITHDRAWN in codes:
        return "warn", _("The company has withdrawn the key that this evidence rests on")
    if ALTERED not in codes and UNCHECKED in codes:
        return "warn", _("This evidence cannot be checked with these keys")
    return "bad", _("This evidence cannot be accepted")


def _verdict(profile: Profile | None, found: EvidenceReport) -> str:
    """One sentence."""
    datasets: Mapping[str, Dataset] = profile.datasets if profile else {}
    names = [selection.dataset if (selection := shown_selection(name)) else name for name in found.data]
    data = ", ".join(
        _("“{name}”", name=datasets[name].title if name in datasets else name) for name in dict.fromkeys(names)
    )
    if contribution_in(found.data):
        data = said(datum_words(found.data[0], titles_in_report(found)))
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
