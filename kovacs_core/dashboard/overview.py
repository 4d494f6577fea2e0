"""The first page, and the node's health."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta

from flask import Blueprint, flash, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import NotFoundError, Objection, Role, StateError, Status, Usage, UsageFilter
from kovacs_core.common.time_zones import start_of
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.council import is_council
from kovacs_core.dashboard.forms.typed import page_address
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import back_to_form, done, has_reader, node
from kovacs_core.dashboard.remedies import shown
from kovacs_core.dashboard.words import datasets
from kovacs_core.model.notice import MAX_PER_TOPIC, Gravity, Notice, Topic
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.system.launch import launch

pages = Blueprint("overview", __name__)
DAYS = 30
_UNSEEN = "unseen"
_MOST_SHOWN: dict[str, int] = {Topic.ENTRY: 3, _UNSEEN: 3, Topic.QUESTION: 10, Topic.OBJECTION: 10, Topic.ANSWER: 10}
_FROM_PEOPLE = (Topic.ERASURE, Topic.CORRECTION, Topic.APPROVAL, Topic.QUESTION, Topic.OBJECTION, Topic.ANSWER)
_ABOUT_A_USAGE = (Topic.ERASURE, Topic.CORRECTION, Topic.QUESTION, Topic.OBJECTION, Topic.ANSWER)


@pages.get("/")
def home() -> str:
    days = [date.today() - timedelta(ago) for ago in reversed(range(DAYS))]  # noqa: DTZ011
    summary = node().summary([start_of(each) for each in days])
    status, latest = _status(), node().page(UsageFilter(role=Role.OWNER), size=5).usages
    return render_template(
        "overview.html",
        status=status,
        summary=summary,
        days=list(zip(days, summary.usages, strict=True)),
        concerns=[(notice, _link(notice), _usage(notice)) for notice in _concerns(status)],
        latest=latest,
        unread_total=node().unread().total,
        has_backups=node().backup_schedule() is not None,
        has_datasets=bool(datasets()),
        is_alone=not latest and not node().peers(),
    )


@pages.post("/read")
def mark_all_read() -> Response:
    node().mark_read()
    return done(_("Everything is marked as read."), ".home")


@pages.post("/start")
def start_node() -> Response | str:
    if not context().home.node_is_running():
        launch(context().home, detach=True, passphrase=request.form.get("store-passphrase", ""))
    context().wait_for_node()
    node().status()  # If it has ended again, the page says so.
    message = _("Your node is running again.")
    if page := back_to_form(joined([message, _("You can send the form again.")])):
        return page
    flash(message)
    return redirect(page_address(), 303)


@pages.get("/node")
def health() -> str:
    return render_template("node.html", status=node().status(), peers=node().peers())


def _status() -> Status:
    """Showing a request to erase starts its holding period, whose end the notice then names."""
    status = node().status()
    if has_reader() and 0 < sum(each.topic == Topic.ERASURE for each in status.typed_notices) < MAX_PER_TOPIC:
        node().petitions(mark_seen=True)
        return node().status()
    return status


def _concerns(status: Status) -> Iterator[Notice]:
    counts = Counter[str]()
    for notice in sorted(status.typed_notices, key=lambda each: each.topic not in _FROM_PEOPLE):
        # Entries that the council has not seen must not crowd out its other alarms.
        kind = _UNSEEN if notice.topic == Topic.COUNCIL and notice.about else notice.topic
        counts[kind] += 1
        if notice.gravity != Gravity.NOTE and counts[kind] <= _MOST_SHOWN.get(kind, MAX_PER_TOPIC):
            yield notice
    if not status.typed_notices:  # A node that has run since before an upgrade has only words.
        yield from (Notice(Topic.NODE, "", line) for line in status.notices)
    if (renewing := context().renewing) and renewing.ended and renewing.error:
        yield Notice(Topic.NODE, "sign-in", Text("Signing in did not work. {error}", renewing.error))


def _usage(notice: Notice) -> Usage | None:
    """The one that it is about. Several notices may have the same words."""
    if notice.topic in _ABOUT_A_USAGE:
        with contextlib.suppress(NotFoundError):  # It has just been erased.
            return node().usage(notice.about)
    return None


def _objections() -> list[Objection]:
    with contextlib.suppress(StateError):  # The node has run since before an upgrade.
        return node().objections()
    return []


def _link(notice: Notice) -> str:
    match notice.topic:
        case Topic.ERASURE | Topic.CORRECTION | Topic.ENTRY:
            return url_for("usage.show", usage_id=notice.about)
        case Topic.OBJECTION if notice.about in {each.usage_id for each in _objections()}:
            return url_for("objections.show", usage=notice.about)
        case Topic.REPORT:
            return url_for("reports.show", name=notice.about) if notice.about else url_for("reports.index")
        case Topic.DELETION:
            return url_for("objections.show" if notice.key == "objections" else "deletions.show")
        case Topic.QUESTION | Topic.OBJECTION | Topic.ANSWER:
            return url_for("usage.show", usage_id=notice.about, _anchor="talk")
        case Topic.APPROVAL:
            return url_for("own.rules")
        case Topic.NO_RECEIPT:
            return url_for("log.search", outcome="unacknowledged", role="owner", since=notice.about or None)
        case Topic.BROKEN_OFF:
            return url_for("log.search", person=notice.about, unfinished="yes")
        case Topic.BACKUP:
            return url_for("settings.show", _anchor="backups")
        case Topic.COUNCIL if notice.about:
            return url_for("usage.show", usage_id=notice.about)
        case Topic.COUNCIL if is_council():
            return url_for("council.show")
        case Topic.COMPANY | Topic.COUNCIL:
            return url_for("company.show")
    own = [link for link in shown(notice.text).links if link != url_for(".home")]
    return own[0] if own else url_for("settings.show" if notice.key == "sign-in" else ".health")
