"""Tasks to delete rows from files that the node does not keep."""

import hashlib
from collections.abc import Iterable, Sequence
from itertools import groupby

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import DeletionTask, InvalidInputError, StateError
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _, number
from kovacs_core.dashboard.pages import done, field, node
from kovacs_core.dashboard.paging import paged
from kovacs_core.dashboard.reports.listing import alphabetical
from kovacs_core.language import report_words

pages = Blueprint("deletions", __name__)
PAGE_TASKS = 100
Where = tuple[tuple[str, ...], str]
"""The files of a task, or if none is known, its tool."""


@pages.app_template_filter()
def cause_words(cause: str) -> report_words.Words:
    return report_words.words_for(cause, report_words.CAUSES)


@pages.get("/deletions")
def show() -> str:
    tasks = _tasks()
    page = paged(tasks, PAGE_TASKS)
    return render_template(
        "deletions.html", tasks=page, shown=_by_file(page.shown), files=_by_file(tasks), digest=_digest, every=tasks
    )


@pages.post("/deletions")
def finish() -> Response:
    chosen = _chosen(_tasks())
    preview = render_template("deletions_preview.html", files=_by_file(chosen), with_names=len(chosen) <= PAGE_TASKS)
    confirm(_("Have you deleted all of this?"), preview=preview, button=_("Yes, it is deleted"))
    count = node().finish_deletion_tasks([each.id for each in chosen])
    page = {"page": field("page")} if field("page") else {}
    return done(_("Tasks ticked off: {n}.", n=number(count)), ".show", **page)


def _chosen(tasks: list[DeletionTask]) -> list[DeletionTask]:
    if seen := field("all"):
        # A task that has come since the page was shown is not done, whatever the user has deleted.
        for group in (tasks, *_by_file(tasks).values()):
            if _digest(group) == seen:
                return group
        raise StateError(_("That list has changed meanwhile, so nothing was ticked off. Look through it again."))
    if not (ids := set(request.form.getlist("task"))):
        raise InvalidInputError(_("Choose what you have deleted."))
    if not (chosen := [each for each in tasks if each.id in ids]):
        raise StateError(_("Those tasks are no longer open."))
    return chosen


def _tasks() -> list[DeletionTask]:
    return sorted(
        node().deletion_tasks(), key=lambda each: (_where(each), alphabetical(each.owner), each.data, each.id)
    )


def _where(task: DeletionTask) -> Where:
    """A task with two files is done only when both are, so it stands apart from those with either."""
    return tuple(sorted(task.places)), "" if task.places else task.tool


def _by_file(tasks: Iterable[DeletionTask]) -> dict[Where, list[DeletionTask]]:
    return {where: list(group) for where, group in groupby(tasks, _where)}


def _digest(tasks: Sequence[DeletionTask]) -> str:
    return hashlib.sha256(repr([(each.id, each.places) for each in tasks]).encode()).hexdigest()[:32]
