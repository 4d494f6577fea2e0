"""One dataset: its sources, and what leaves or has left."""

import contextlib
import csv
import io
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, zip_longest

from flask import Blueprint, render_template
from werkzeug.wrappers import Response

from kovacs_core.client import Effect, KovacsError, NotFoundError, OwnDataset, OwnFigure, Policy, Rule
from kovacs_core.dashboard.data_and_rules import put_in_force
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _, number, said
from kovacs_core.dashboard.pages import attachment, done, field, node
from kovacs_core.dashboard.words import datasets, declared, own_dataset
from kovacs_core.language.figure_words import FOR_EVER, worked_out
from kovacs_core.language.log_words import period_words
from kovacs_core.model.dataset import is_barred
from kovacs_core.model.periods import GAP_CODES, ROWS_CLAIMED
from kovacs_core.model.selection import shown_selection
from kovacs_core.model.statistic import ContributionName, Period
from kovacs_core.plugin.wording import cause_of, code_of

pages = Blueprint("datasets", __name__)
SHOWN_ROWS = 50


def first_rows(content: bytes) -> list[list[str]]:
    """The headings, and as many rows as a page shows. `content` may be cut off."""
    whole_lines = content.rpartition(b"\n")[0].decode(errors="replace")
    return list(islice(csv.reader(io.StringIO(whole_lines, newline="\n")), SHOWN_ROWS + 1))


@pages.get("/datasets/<name>")
def show(name: str) -> str:
    own, content, policy = own_dataset(name), b"", node().policy()
    if own.rows is not None:
        with contextlib.suppress(KovacsError):  # The source has just broken. The second look below says how.
            content = next(iter(node().show(name)), b"")
        own = own_dataset(name)
    return render_template(
        "dataset.html",
        dataset=declared(name),
        own=own,
        sources=list(zip_longest(own.connected, own.sources)),  # A node of an earlier release gives no states.
        rows=first_rows(content),
        policy=policy,
        asks_first=_asks_first(name, policy),
        has_gaps=bool(_gaps(own)),
        is_barred=is_barred(own),
        figures=[(each, period_words(Period.parse(each.period)), worked_out(each, number)) for each in _figures(name)],
        for_ever=FOR_EVER,
    )


def _figures(name: str) -> list[OwnFigure]:
    with contextlib.suppress(KovacsError):  # The node still runs an earlier release.
        return [each for each in node().own_figures() if each.dataset == name]
    return []


@pages.post("/datasets/<name>/ask")
def ask_first(name: str) -> Response:
    is_there = _asks_first(declared(name).name, node().policy())
    return done(_("The rule is in force.") if is_there else put_in_force(_asking(name)), ".show", name=name)


def _asking(name: str) -> Rule:
    return Rule(Effect.DENY, datum=name, ask=True)


def _asks_first(name: str, policy: Policy) -> bool:
    return any(replace(each, number=0) == _asking(name) for each in policy.rules)


@pages.post("/datasets/<name>/remove")
def remove(name: str) -> Response:
    """The rows that providers have sent."""
    connected = [
        _("This is no longer read: {location}", location=each.location) for each in own_dataset(name).connected
    ]
    deleted = _("The rows are deleted here. They may be sent again.")
    confirm(_("Remove {name}?", name=declared(name).title), deleted, *connected)
    node().remove(name)
    return done(_("It is done."), ".show", name=name)


@pages.post("/datasets/<name>/accept")
def accept(name: str) -> Response:
    """The rows that providers have sent, although some are missing or unconfirmed."""
    if gaps := _gaps(own_dataset(name)):
        risk = _("Whoever asks may then get too few rows, or outdated ones, and is not told so.")
        confirm(_("Serve {name} as it is?", name=declared(name).title), *(said(cause_of(each)) for each in gaps), risk)
        node().accept_provided_rows(name)
    return done(_("It is done."), ".show", name=name)


def _gaps(own: OwnDataset) -> list[str]:
    return [each for each in (own.problem, *own.notes) if code_of(each) in (*GAP_CODES, ROWS_CLAIMED)]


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
    if contribution := ContributionName.read(name):
        file_name = f"masked-figure-{contribution.period}.bin"
    return attachment(io.BytesIO(b"".join(pieces)), file_name)
