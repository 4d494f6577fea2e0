"""One source: its headings and first rows, a heading for each column, and what would leave."""

import re
from dataclasses import replace

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import StateError
from kovacs_core.dashboard.datasets import first_rows
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, node, warn
from kovacs_core.dashboard.sources import drafts
from kovacs_core.dashboard.sources.drafts import Draft
from kovacs_core.dashboard.sources.fields import Fields, changed, columns_in, offered_as
from kovacs_core.dashboard.words import declared, own_dataset
from kovacs_core.model.dataset import ROWS_TWICE
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import Offered
from kovacs_core.plugin.wording import Text, code_of

pages = Blueprint("editor", __name__)
_FILE_HAS_CHANGED = Text("The file has changed, and was read again.")


@pages.post("/datasets/<name>/sources/change")
def change(name: str) -> Response:
    return drafts.to_preview(_connected(name).tried())


@pages.post("/datasets/<name>/sources/remove")
def remove(name: str) -> Response:
    draft = _connected(name)
    confirm(
        _("Remove this source of {name}?", name=draft.dataset.title),
        _("This is no longer read: {location}", location=draft.location),
        _("The headings, options and passwords that you gave are forgotten."),
        _("Your files stay as they are, and past usages stay in the log."),
    )
    node().remove_source(name, draft.source_id)
    return done(_("The source is removed."), "datasets.show", name=name)


@pages.get("/datasets/<name>/preview/<handle>")
def show(name: str, handle: str) -> str:
    draft = drafts.kept(name, handle)
    uses = _uses(draft)
    return render_template(
        "source.html",
        draft=draft,
        handle=handle,
        fields=Fields.of(draft),
        rows=_leaving(draft),
        uses=uses,
        staying=_staying(draft, uses),
        is_by_position=_is_by_position(draft),
    )


@pages.post("/datasets/<name>/preview/<handle>")
def go_on(name: str, handle: str) -> Response:
    """Saves the draft if that is still what the user sees and means. Otherwise she gets a new preview."""
    draft, wants_saving = drafts.kept(name, handle), bool(field("save"))
    if draft.is_overtaken(own_dataset(name)):
        drafts.forget(draft)
        warn(Text("That source has been changed or removed meanwhile, so nothing was saved."))
        return done("", "datasets.show", name=name)
    if changes := Fields.of(draft).changes(request.form):
        news = Text("Nothing is saved yet. Check the preview of your change first.") if wants_saving else ""
        return drafts.to_preview(_with(changes, draft).tried(news))
    if draft.file_has_changed:
        return drafts.to_preview(_guessing_again(draft).tried(_FILE_HAS_CHANGED))
    now = declared(name)
    is_same = (now.columns, now.time) == (draft.dataset.columns, draft.dataset.time)
    if not (wants_saving and is_same and draft.trial and draft.trial.rows is not None):
        return drafts.to_preview(draft.tried())
    saved = node().save_source(name, draft.source, source_id=draft.source_id, seen=draft.dataset)
    drafts.forget(draft)
    if draft.source_id and not draft.is_overtaken(saved):  # The node lists no options, so another tab could not tell.
        drafts.forget_others(draft)
    for note in saved.notes:
        if code_of(note) == ROWS_TWICE:  # The preview showed this source alone.
            warn(note)
    message = _("It is saved.") if draft.source_id else _("{name} is connected.", name=now.title)
    return done(message, "datasets.show", name=name)


def _connected(name: str) -> Draft:
    if (draft := Draft.of_connected(declared(name), field("source"))) is None:
        raise StateError(Text("That source has been changed or removed meanwhile."))
    return draft


def _with(changes: dict[str, str], draft: Draft) -> Draft:
    chosen = columns_in(changes)
    draft = replace(draft, source=changed(draft.source, changes), guessed=draft.guessed - chosen.keys())
    return _guessing_again(draft) if len(chosen) < len(changes) else draft


def _guessing_again(draft: Draft) -> Draft:
    """Another sheet, or a mended file, has other headings. What the user has chosen herself stays."""
    return replace(draft, source=drafts.without(draft.source, draft.guessed))


def _leaving(draft: Draft) -> list[list[str]]:
    """The node reads each row's day also if the profile no longer lets that out."""
    rows = first_rows(draft.trial.first_rows if draft.trial else b"")
    return [[cell for name, cell in zip(rows[0], row, strict=False) if name in draft.dataset.columns] for row in rows]


def _staying(draft: Draft, uses: dict[str, list[str]] | None) -> list[Offered]:
    """A commit's day does not stay if its time leaves, nor a meeting's end if its start and length do."""
    if not (uses and draft.trial and (outline := draft.trial.outline)):
        return []
    times = (ColumnType.DATE, ColumnType.TIME)
    tells_when = any(uses[each.heading] for each in outline.offered if each.type in times)
    return [each for each in outline.offered if not uses[each.heading] and not (tells_when and each.type in times)]


def _is_by_position(draft: Draft) -> bool:
    """A table without headings is read by the numbers of its columns."""
    return draft.source.kind == "table" and any(re.match(r"#\d+\b", each) for each in draft.source.headings.values())


def _uses(draft: Draft) -> dict[str, list[str]] | None:
    """For each offered heading, the columns that it fills. None if we cannot tell, and so must not say what stays."""
    if not (draft.trial and (outline := draft.trial.outline)):
        return None
    uses: dict[str, list[str]] = {each.heading: [] for each in outline.offered}
    for column in draft.dataset.columns:
        if column not in draft.source.empty:
            if offered := offered_as(draft.source.headings.get(column, column), outline):
                uses[offered.heading].append(column)
            elif not draft.trial.problem:
                return None
    return uses
