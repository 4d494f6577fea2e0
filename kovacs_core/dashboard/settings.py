"""Signing in again, notifications and backups."""

import tempfile
from collections.abc import Callable
from datetime import date

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, NotificationMode, UnavailableError
from kovacs_core.dashboard.context import SignInTask, context
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _, language
from kovacs_core.dashboard.pages import attachment, choice_field, done, field, node
from kovacs_core.dashboard.sources.locations import typed_path
from kovacs_core.model.notice import Topic

pages = Blueprint("settings", __name__)


@pages.get("/settings")
def show() -> str:
    status = node().status()
    return render_template(
        "settings.html",
        status=status,
        backup_problems=[each.text for each in status.typed_notices if each.topic == Topic.BACKUP],
        left_out=context().not_backed_up,
        company=node().company(),
        notifications=node().notifications(),
        schedule=node().backup_schedule(),
    )


@pages.post("/sign-in")
def sign_in() -> str:
    """The answer opens in a new tab, and leads on to the company's sign-in page."""
    shared, scheme = context(), field("scheme")

    def work(show: Callable[[str], None]) -> None:
        for url in shared.client.sign_in(scheme):
            show(url)

    # A second click leads to the same page, since the company may allow only one port for the way back.
    if (task := shared.renewing) is None or task.ended:
        task = shared.renewing = SignInTask(work, shared.notifier.announce)
    if task.ended and task.error:
        raise task.error
    if not task.url:
        raise UnavailableError(_("Your company's sign-in does not answer. Try again later."))
    return render_template("onward.html", url=task.url)


@pages.post("/settings/notifications")
def notifications() -> Response:
    node().set_notifications(choice_field(NotificationMode, "mode"), language=language())
    return done(_("It is saved."), ".show")


@pages.post("/settings/backups")
def schedule() -> Response:
    folder = typed_path(field("folder"))
    if not folder.is_absolute():
        raise InvalidInputError(_("Give the folder's full path."))
    context().not_backed_up = node().schedule_backups(str(folder), _passphrase())
    return done(_("The first backup is made. Another follows each day."), ".show")


@pages.post("/settings/backups/end")
def end_schedule() -> Response:
    confirm(
        _("Stop making backups?"),
        _("The backups that you have stay. If this computer is lost, so is everything after the last one."),
    )
    node().schedule_backups("", "")
    return done(_("No more backups are made."), ".show")


@pages.post("/settings/backups/download")
def download() -> Response:
    file = tempfile.TemporaryFile()  # noqa: SIM115 - The response closes it.
    node().back_up(file, _passphrase())
    return attachment(file, f"kovacs-{date.today()}.kovacs-backup")  # noqa: DTZ011


def _passphrase() -> str:
    """Exactly as typed, since `kovacs restore` takes it so."""
    if (typed := request.form.get("passphrase", "")) != request.form.get("again"):
        raise InvalidInputError(_("The two passphrases differ. Type them again."))
    return typed
