"""One dataset: connecting a source, and seeing what leaves or has left."""

import contextlib
import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Literal, get_args, get_origin
from urllib.parse import urlsplit
from urllib.request import url2pathname

from flask import Blueprint, render_template, request
from pydantic import SecretStr
from pydantic.fields import FieldInfo
from werkzeug.wrappers import Response

from kovacs_core.client import Connected, Dataset, InvalidInputError, KovacsError, LimitError, NotFoundError, Preview
from kovacs_core.common.loader import Catalogue
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import attachment, done, field, node
from kovacs_core.dashboard.words import datasets
from kovacs_core.model.selection import shown_selection
from kovacs_core.plugin.wording import Text

pages = Blueprint("datasets", __name__)
SHOWN_ROWS = 50
_FORGOTTEN = Text("The headings, options and passwords that you gave are forgotten.")
_USUAL_FOLDERS = ("Documents", "Dokumente", "Downloads", "Desktop", "Schreibtisch")
_TABLES = (".csv", ".tsv", ".xlsx", ".ods")
_USUAL_KINDS = {"commits": "git", "meetings": "calendar"}
_CHOICES = {"": Text("Automatic"), "true": Text("Yes"), "false": Text("No"), "point": Text("Point")}
_CHOICES |= {"comma": Text("Comma"), "hours": Text("Hours"), "minutes": Text("Minutes"), "seconds": Text("Seconds")}
_CHOICES |= {"dmy": Text("Day, month, year"), "mdy": Text("Month, day, year"), "ymd": Text("Year, month, day")}
_CHOICES |= {"local": Text("All local ones"), "current": Text("The current one")}


@dataclass(frozen=True)
class Option:
    name: str
    label: str
    description: str
    is_secret: bool
    choices: Mapping[str, str]
    """The words for each value, if there are only a few."""

    @classmethod
    def of(cls, name: str, info: FieldInfo) -> "Option":
        values = get_args(info.annotation) if get_origin(info.annotation) is Literal else ()
        values = ("true", "false") if info.annotation is bool else values
        choices = {str(each): _CHOICES.get(each, str(each)) for each in ("", *values)} if values else {}
        label = info.title or name.replace("_", " ").capitalize()
        return cls(name, label, info.description or "", info.annotation is SecretStr, choices)


@dataclass(frozen=True)
class ConnectionKind:
    summary: str
    options: list[Option]


@cache
def _kinds() -> dict[str, ConnectionKind]:
    kinds = {}
    for plugin in Catalogue():
        if plugin.kind == "connection":
            with contextlib.suppress(KovacsError):  # `kovacs plugins list` says why it is not available.
                fields = plugin.connection_class().options_type.model_fields.items()
                kinds[plugin.name] = ConnectionKind(plugin.summary, [Option.of(*each) for each in fields])
    return kinds


def _recent_tables() -> list[str]:
    """A browser does not tell a page where a file lies, so we suggest those that the user may mean."""
    found = []
    for folder in _USUAL_FOLDERS:
        with contextlib.suppress(OSError):
            files = islice((Path.home() / folder).iterdir(), 5000)
            found += [(path.lstat().st_mtime, str(path)) for path in files if path.suffix.lower() in _TABLES]
    return [name for _time, name in sorted(found, reverse=True)[:30]]


def first_rows(content: bytes) -> list[list[str]]:
    """The headings, and as many rows as a page shows. `content` may be cut off."""
    whole_lines = content.rpartition(b"\n")[0].decode(errors="replace")
    return list(islice(csv.reader(io.StringIO(whole_lines, newline="\n")), SHOWN_ROWS + 1))


def _dataset(name: str) -> Dataset:
    if name not in datasets():
        raise NotFoundError
    return datasets()[name]


def _page(dataset: Dataset, trial: Preview | None = None, failure: str = "") -> str:
    own = next(each for each in node().own_datasets() if each.name == dataset.name)
    content = trial.first_rows if trial else b""
    if own.rows is not None and not trial:
        with contextlib.suppress(KovacsError):  # The source has just broken. The second look below says how.
            content = next(iter(node().show(dataset.name)), b"")
        own = next(each for each in node().own_datasets() if each.name == dataset.name)
    usual = own.connected[0].kind if own.connected else _USUAL_KINDS.get(dataset.name, "table")
    kind = next((each for each in (field("kind"), usual) if each in _kinds()), next(iter(_kinds()), ""))
    labels = {f"map.{column}": _("What the source calls {column}", column=column) for column in dataset.columns}
    labels |= {option.name: option.label for option in (_kinds()[kind].options if kind else ())}
    return render_template(
        "dataset.html",
        dataset=dataset,
        own=own,
        shown=trial.dataset if trial else own,
        trial=trial,
        rows=first_rows(content),
        failure=failure,
        policy=node().policy(),
        connections=_kinds(),
        suggestions=_recent_tables(),
        kind=kind,
        labels=labels | {"add": _("Keep the sources that are connected already")},
    )


@pages.get("/datasets/<name>")
def show(name: str) -> str:
    return _page(_dataset(name))


@pages.post("/datasets/<name>")
def connect(name: str) -> Response | str:
    dataset, is_trial, again = _dataset(name), not field("connect"), bool(field("again"))
    source = Connected(field("kind"), _location(), _fields("heading-"), _fields("option-"))
    if not is_trial:
        _confirm_unseen(dataset)
    if not (is_trial or again or field("add")):
        _confirm_replacing(dataset, source)
    try:
        preview = node().connect(name, [] if again else [source], add=again or bool(field("add")), dry_run=is_trial)
    except (InvalidInputError, LimitError) as error:
        return _page(dataset, failure=str(error))
    if is_trial:
        return _page(dataset, preview)
    return done(_("{name} is connected.", name=dataset.title), ".show", name=name)


def _confirm_unseen(dataset: Dataset) -> None:
    """The company can bring a dropped column back between the preview and the click."""
    if unseen := [column for column in dataset.columns if column not in field("columns").split(",")]:
        more = _("These columns would leave too: {columns}.", columns=", ".join(unseen))
        confirm(_("Connect {name}?", name=dataset.title), _("Your company's profile has just changed."), more)


def _confirm_replacing(dataset: Dataset, new: Connected) -> None:
    own = next(each for each in node().own_datasets() if each.name == dataset.name)
    if dropped := [each.location for each in own.connected if each.location != new.location]:
        losses = (_("This is no longer read: {location}", location=each) for each in dropped)
        confirm(_("Replace the sources of {name}?", name=dataset.title), *losses, _FORGOTTEN)


@pages.post("/datasets/<name>/disconnect")
def disconnect(name: str) -> Response:
    title = _dataset(name).title
    if field("everything"):
        confirm(_("Remove {name}?", name=title), _("The rows are deleted here. They may be sent again."))
        node().remove(name)
    else:
        stays = _("Your files stay as they are, and past usages stay in the log.")
        confirm(_("Disconnect {name}?", name=title), _FORGOTTEN, stays)
        node().disconnect(name)
    return done(_("It is done."), ".show", name=name)


@pages.get("/rows")
def download() -> Response:
    return _download(field("name"), node().show(field("name")))


@pages.get("/usage/<usage_id>/copy/<int:position>")
def copy(usage_id: str, position: int) -> Response:
    for name, content in list(node().kept_copy(usage_id).items())[position : position + 1]:
        return _download(name, [content])
    raise NotFoundError


def _download(name: str, pieces: Iterable[bytes]) -> Response:
    selection = shown_selection(name)
    is_rows = selection is not None or name in datasets()
    # As text, so that a double click opens no spreadsheet, which would run a cell that starts with =.
    file_name = f"{selection.dataset if selection else name}.csv.txt" if is_rows else name.rpartition("/")[2]
    return attachment(io.BytesIO(b"".join(pieces)), file_name)


def _location() -> str:
    """A file manager's "copy" gives a path in quotes, or a file: address."""
    text = field("location").strip('"')
    return url2pathname(urlsplit(text).path) if text.lower().startswith("file://") else text


def _fields(prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): field(key) for key in request.form if key.startswith(prefix) and field(key)}
