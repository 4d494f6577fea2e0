"""The works council's page, on its own node."""

import contextlib
import io
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import (
    CouncilDesk,
    CouncilSigning,
    InvalidInputError,
    KovacsError,
    Member,
    NotFoundError,
    RecordStatus,
    StateError,
)
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _, said
from kovacs_core.dashboard.pages import attachment, done, field, has_reader, keep_file, kept_file, node, uploads, warn
from kovacs_core.model.member import STATES
from kovacs_core.model.roster import MAX_PEOPLE
from kovacs_core.protocol.roster import MAX_FILE_BYTES, is_roster_file

pages = Blueprint("council", __name__)
DAYS = 30
PAGE_MEMBERS = 100
PAGE_MOVES = 100


def is_council() -> bool:
    """A node stays the council's for good, so its page stays in the navigation while it is down."""
    shared = context()
    if shared.has_node and not shared.is_council:
        with contextlib.suppress(KovacsError):
            shared.is_council = node().council_desk() is not None
    return shared.is_council


def _desk() -> CouncilDesk:
    if (desk := node().council_desk()) is None:
        raise NotFoundError
    return desk


@pages.get("/council")
def show() -> str:
    desk, record = _desk(), node().record_status()
    # Among thousands that takes too long for each live update.
    everyone = node().members() if has_reader() else []
    behind = sum(0 < each.serial < desk.serial for each in everyone)
    return render_template(
        "council.html", desk=desk, record=record, days=_days(record), counts=_counts(everyone), behind=behind
    )


def _days(record: RecordStatus) -> list[tuple[date, int | None]]:
    """None stands for a day on which the node did not watch."""
    entries = {each.day: each.entries for each in record.days}
    today = max([date.today(), *entries])  # noqa: DTZ011
    return [(day, entries.get(day)) for day in (today - timedelta(ago) for ago in reversed(range(DAYS)))]


def _counts(everyone: Iterable[Member]) -> Counter[str]:
    counts = Counter(dict.fromkeys(STATES, 0))
    counts.update(each.state for each in everyone)
    return counts


@pages.get("/council/members")
def members() -> str:
    _desk()
    everyone, words = node().members(), field("q").casefold().split()
    counts = _counts(everyone)
    ranks = {state: rank for rank, state in enumerate(counts)}
    found = [
        each
        for each in sorted(everyone, key=lambda each: (ranks[each.state], each.serial))
        if field("state") in ("", each.state) and all(word in f"{each.id} {each.name}".casefold() for word in words)
    ]
    page = max(0, min(request.args.get("page", 0, int), (len(found) - 1) // PAGE_MEMBERS))
    first = page * PAGE_MEMBERS
    return render_template(
        "members.html",
        counts=counts,
        filters={name: field(name) for name in ("q", "state") if field(name)},
        shown=found[first : first + PAGE_MEMBERS],
        total=len(found),
        page=page,
        first=first,
    )


@pages.post("/council/acknowledge")
def acknowledge() -> Response:
    alarm = next((each for each in node().record_status().alarms if each.id == field("alarm")), None)
    if alarm is None:
        raise StateError(_("That alarm has ended or changed meanwhile. Read this page again."))
    confirm(
        _("Acknowledge this alarm?"),
        _("It then leaves this page for good. Note down what it says, and ask the company what happened."),
        said(alarm.text),
        button=_("Acknowledge"),
    )
    node().acknowledge_alarm(alarm.id)
    return done(_("The alarm is acknowledged."), ".show")


@pages.post("/council/review")
def choose() -> Response:
    if not (file := _upload("version")):
        raise InvalidInputError(_("Choose a file first."))
    if is_roster_file(file):
        node().review_roster(file, count=0)
        return redirect(url_for(".review_roster", file=keep_file(file)), 303)
    node().review_version(file)  # A wrong file is reported in its form.
    return redirect(url_for(".review", file=keep_file(file)), 303)


@pages.get("/council/review")
def review() -> str:
    _desk()
    return render_template("council_review.html", review=node().review_version(_chosen()), file=field("file"))


def _chosen() -> bytes:
    """The file that the user chose. Empty stands for the latest version that the node has seen."""
    return kept_file(field("file")) if field("file") else b""


def _upload(name: str) -> bytes | None:
    files = uploads(name, MAX_FILE_BYTES)
    if files == [b""]:
        raise InvalidInputError(_("That file is empty. Check that it is the right one."))
    return files[0] if files else None


@pages.post("/council/countersign")
def countersign() -> Response:
    file = _chosen()
    shown = node().review_version(file)
    if shown.id != field("seen"):
        raise StateError(_("Something has changed since you read this. Read it again."))
    serial = shown.changes.serial
    confirm(
        _("Countersign version {n}?", n=serial),
        *map(said, shown.warnings),
        _("A countersignature cannot be taken back. Employees are then asked to agree to this version."),
        button=_("Countersign"),
    )
    signing = node().countersign(shown.id, file, ours=bool(field("ours")))
    return _signed(signing, _("Version {n} is countersigned. Download it, and give it to the company.", n=serial))


@pages.get("/council/countersigned")
def countersigned() -> Response:
    name = f"countersigned-{_desk().serial}.profile"
    return attachment(io.BytesIO(node().countersigned_file()), name)


@pages.get("/council/roster")
def review_roster() -> str:
    _desk()
    page = max(0, min(request.args.get("page", 0, int), 2 * MAX_PEOPLE // PAGE_MOVES))
    shown = node().review_roster(_chosen(), first=page * PAGE_MOVES, count=PAGE_MOVES)
    if page and not shown.moves:
        page, shown = 0, node().review_roster(_chosen(), count=PAGE_MOVES)
    return render_template("council_roster.html", review=shown, file=field("file"), page=page, first=page * PAGE_MOVES)


@pages.post("/council/roster")
def countersign_roster() -> Response:
    file = _chosen()
    shown = node().review_roster(file, count=0)
    if shown.id != field("seen"):
        raise StateError(_("Something has changed since you read this. Read it again."))
    confirm(
        _("Countersign roster {n}?", n=shown.serial),
        *map(said, shown.warnings),
        _("A countersignature cannot be taken back. The roster applies as soon as it reaches employees."),
        button=_("Countersign"),
    )
    signing = node().countersign_roster(shown.id, file)
    return _signed(signing, _("Roster {n} is countersigned. This node passes it on to employees.", n=shown.serial))


@pages.get("/council/countersigned-roster")
def countersigned_roster() -> Response:
    name = f"countersigned-{_desk().roster_serial}.roster"
    return attachment(io.BytesIO(node().countersigned_file(roster=True)), name)


@pages.post("/council/keys")
def change_keys() -> Response:
    if _desk().fingerprint != field("seen"):
        raise StateError(_("The council's keys have changed meanwhile. Read this page again."))
    confirm(
        _("Change the council's keys?"),
        _("The present key and its spare will sign nothing any more. What they have signed stays valid."),
        _("Employees are told, and see a new fingerprint. You get a new spare key, which you must keep safe."),
        button=_("Change the keys"),
    )
    signing = node().change_council_keys(field("seen"))
    return _signed(signing, _("The council has new keys. Save the new spare key now, and make a backup."))


def _signed(signing: CouncilSigning, message: str) -> Response:
    for note in signing.notes:
        warn(note)
    return done(message, ".show")


@pages.get("/council/spare")
def spare() -> Response:
    """It stays on the node until the user has shown a copy, so no click and no reload can lose it."""
    name = f"council-spare-{_desk().fingerprint[:9].replace(' ', '-')}.key"
    return attachment(io.BytesIO(node().spare_key()), name)


@pages.post("/council/spare")
def remove_spare() -> Response:
    if not (copy := _upload("copy")):
        raise InvalidInputError(_("Choose a file first."))
    node().remove_spare_key(copy)
    return done(_("Your copy is right, and the node has deleted its own. Leave none in your downloads."), ".show")
