"""The file chooser. The node keeps reading a file where it lies, and a browser's own chooser tells no path."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from flask import Blueprint, redirect, render_template, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import Connected, Dataset, InvalidInputError
from kovacs_core.dashboard.pages import done, field, warn
from kovacs_core.dashboard.sources import drafts, folders
from kovacs_core.dashboard.sources.drafts import Draft
from kovacs_core.dashboard.sources.fields import offered_as
from kovacs_core.dashboard.sources.kinds import ConnectionKind, kind_name, kinds
from kovacs_core.dashboard.sources.locations import is_address, typed_path, unquoted
from kovacs_core.dashboard.words import declared, own_dataset
from kovacs_core.model.dataset import OWN_SOURCES_BARRED
from kovacs_core.plugin.wording import Text, code_of

pages = Blueprint("chooser", __name__)
_USUAL_KINDS = {"commits": "git", "meetings": "calendar"}
_SHIPPED_KINDS = ("", "table", "git", "calendar")


@pages.get("/datasets/<name>/choose")
def show(name: str) -> Response | str:
    dataset, earlier, folder = declared(name), _earlier(name), _folder()
    own = own_dataset(name)
    if barred := next((note for note in own.notes if code_of(note) == OWN_SOURCES_BARRED), ""):
        warn(barred)
        return done("", "datasets.show", name=name)
    connected = own.connected
    usual = connected[0].kind if connected else _USUAL_KINDS.get(name, "table")
    listing, problem = None, ""
    try:
        listing = folders.listing(folder, field("q"))
    except OSError as error:
        problem = Text("This folder cannot be opened: {reason}. | Choose another.", error)
    return render_template(
        "chooser.html",
        dataset=dataset,
        earlier=earlier,
        draft=field("draft") or None,
        recent=[] if field("folder") else folders.recent(usual),
        places=folders.places(),
        folder=folder,
        trail=folders.trail(folder),
        is_repository=folders.kind_of(folder, is_folder=True) == "git",
        listing=listing,
        problem=problem,
        connected={each.location for each in connected},
        connections=[(each, kind_name(each)) for each in kinds()],
        wants_address=usual == "calendar",
    )


@pages.post("/datasets/<name>/choose")
def choose(name: str) -> Response:
    dataset, typed, kind = declared(name), unquoted(field("location")), field("kind")
    if not typed:
        raise InvalidInputError(Text("Type a path or an address, or choose from the list."))
    if is_address(typed):
        return _preview(dataset, kind or _kind_of_address(typed), typed)
    path = _folder() / typed_path(typed)
    if kind not in _SHIPPED_KINDS and not os.path.lexists(path):  # Another plugin may read something that is no file.
        return _preview(dataset, kind, typed)
    is_folder = _is_folder(path)
    kind = kind or folders.kind_of(path, is_folder=is_folder)
    if is_folder and kind in ("", "table", "calendar"):
        return redirect(url_for(".show", name=name, folder=path.as_uri(), draft=field("draft") or None), 303)
    if not kind:
        raise InvalidInputError("The name {name} does not tell what it holds. | Choose its kind.", path.name)
    return _preview(dataset, kind, str(path))


def _earlier(name: str) -> Draft | None:
    """The draft of a connected source, if the user is choosing another place for that."""
    return drafts.kept(name, field("draft")) if field("draft") else None


def _folder() -> Path:
    return Path(os.path.normpath(Path.home() / typed_path(field("folder"))))


def _is_folder(path: Path) -> bool:
    try:
        str(path).encode()
        return stat.S_ISDIR(path.stat().st_mode)
    except UnicodeError:
        raise InvalidInputError("The path {path} has a damaged character. | Rename it.", path) from None
    except OSError as error:
        raise InvalidInputError("Cannot read {path}: {reason}. | Check the path.", path, error) from None


def _kind_of_address(address: str) -> str:
    """Only a calendar is read from a server."""
    last = address.partition("?")[0].rstrip("/")
    if last.endswith(".git") or address.lower().startswith(("ssh:", "git:")):
        raise InvalidInputError(Text("Kovacs reads a repository on this computer. | Choose the folder of your clone."))
    if folders.kind_of(Path(last), is_folder=False) == "table":
        raise InvalidInputError(
            Text("Kovacs reads a table on this computer. | Download it, or synchronise its folder.")
        )
    return "calendar"


def _preview(dataset: Dataset, kind: str, location: str) -> Response:
    if (earlier := _earlier(dataset.name)) is not None:
        return drafts.to_preview(_moved(earlier, kind, location))
    if known := Draft.of_connected(dataset, Connected(kind, location).id):
        return drafts.to_preview(known.tried(Text("This source is connected already. You can change it here.")))
    return drafts.to_preview(Draft(dataset, Connected(kind, location)).tried())


def _moved(earlier: Draft, kind: str, location: str) -> Draft:
    """It keeps the headings that the new place has too, and what stays empty. A password is for one place only."""
    if kind != earlier.source.kind:
        return replace(earlier, source=Connected(kind, location)).tried()
    secret = {each.name for each in kinds().get(kind, ConnectionKind()).options if each.is_secret}
    options = {name: value for name, value in earlier.source.options.items() if name not in secret}
    draft = replace(earlier, source=replace(earlier.source, location=location, options=options)).tried()
    if draft.trial and draft.trial.problem and (outline := draft.trial.outline) and draft.is_local:
        lost = {name for name, heading in draft.source.headings.items() if not offered_as(heading, outline)}
        return replace(draft, source=drafts.without(draft.source, lost)).tried() if lost else draft
    return draft
