"""Joining a company with a node that exists already."""

from collections.abc import Callable

from flask import Blueprint, redirect, render_template, url_for
from werkzeug.wrappers import Response

from kovacs_core.client.connection import CANCELLERS
from kovacs_core.dashboard.context import JoiningAnew, SignInTask, context
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.joining import invitation
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, keep_file, kept_file, node, warn
from kovacs_core.model.joining import JoiningReview
from kovacs_core.onboarding.joining import Joined
from kovacs_core.onboarding.joining_anew import Arrival
from kovacs_core.plugin.wording import joined

pages = Blueprint("anew", __name__)


@pages.get("/company/anew")
def start() -> str | Response:
    if (attempt := context().anew) and not attempt.task.ended:
        return redirect(url_for(".wait"), 303)
    return render_template("anew.html", company=node().company())


@pages.post("/company/anew")
def look() -> Response:
    file = invitation().bundle.text().encode()
    if not node().review_joining(file).is_update:
        return redirect(url_for(".terms", handle=keep_file(file)), 303)
    company, same = node().update_company(file), _("That is the company and the council that you have.")
    news = _("An update waits for you.") if company.update else _("You have the latest version.")
    return done(joined([same, news]), "company.show")


@pages.get("/company/anew/terms/<handle>")
def terms(handle: str) -> str | Response:
    if (review := node().review_joining(file := kept_file(handle))).is_update:
        return done(_("That is the company and the council that you have."), "company.show")
    return _terms(file, review)


@pages.post("/company/anew/agree")
def agree() -> str | Response:
    # The very version that was shown, and not what the company's server would give now.
    shared, file = context(), field("profile").encode()
    if (review := node().review_joining(file)).is_update:
        return done(_("That is the company and the council that you have."), "company.show")
    if review.id != field("seen"):
        return _terms(
            file, review, _("Something has changed since you read what joining would do. Read the terms again.")
        )
    confirm(
        _("Leave your works council?") if review.leaves_council else _("Join {company}?", company=review.company.name),
        *review.warnings or [_("From now on your node goes by this company's profile.")],
        button=_("Yes, leave it and join") if review.leaves_council else _("Yes, join"),
    )
    if shared.anew:
        shared.anew.cancel()  # An earlier try may still wait for its sign-in.
    arrival, cancellers = Arrival(shared.home), list[Callable[[], object]]()

    def work(show: Callable[[str], None]) -> Joined:
        CANCELLERS.set(cancellers)
        arrival.order(shared.client.join_anew(file, review.id), show)
        result = arrival.wait()
        shared.wait_for_node()
        return result

    shared.anew = JoiningAnew(SignInTask(work, shared.notifier.announce), arrival, file, cancellers)
    return redirect(url_for(".wait"), 303)


@pages.get("/company/anew/wait")
def wait() -> str | Response:
    if (attempt := context().anew) is None:
        return redirect(url_for(".start"), 303)
    task = attempt.task
    if not task.ended:
        return render_template("join_wait.html", url="" if attempt.arrival.is_ordered else task.url)
    if task.result:
        for problem in task.result.notices:
            warn(problem)
        starts = _("Kovacs now starts whenever you log in.") if task.result.starts_at_login else ""
        return done(joined([_("You have joined, and have kept your log."), starts]), "overview.home")
    if attempt.arrival.is_ordered and task.error:  # It has joined, and did not start.
        raise task.error
    if attempt.is_cancelled:
        return done(_("Nothing was changed."), ".start")
    return redirect(url_for(".failed"), 303)


@pages.get("/company/anew/failed")
def failed() -> str | Response:
    if (attempt := context().anew) is None or not attempt.task.ended or attempt.arrival.is_ordered:
        return redirect(url_for(".wait"), 303)
    return _terms(attempt.file, node().review_joining(attempt.file), str(attempt.task.error))


@pages.post("/company/anew/cancel")
def cancel() -> Response:
    """The sign-in may have ended a moment ago, so the waiting page says what has come of it."""
    if attempt := context().anew:
        attempt.cancel()
    return redirect(url_for(".wait"), 303)


def _terms(file: bytes, review: JoiningReview, failure: str = "") -> str:
    return render_template("anew_terms.html", review=review, profile=file.decode(), failure=failure)
