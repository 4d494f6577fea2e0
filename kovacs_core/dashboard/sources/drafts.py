"""A source that has been tried, and not yet saved.

A draft never changes. Each try makes a new one with an address of its own, so a page saves exactly what it shows, also
after going back or in a second tab, and showing it again reads no source. Drafts live only in this process's memory,
which keeps a password and a calendar's secret address out of the pages.
"""

import secrets
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from flask import abort, current_app, redirect, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import Connected, Dataset, OwnDataset, SourceTrial
from kovacs_core.dashboard.forms.recent import Recent
from kovacs_core.dashboard.pages import node, warn
from kovacs_core.dashboard.sources.locations import is_address
from kovacs_core.dashboard.words import declared, own_dataset
from kovacs_core.plugin.connection import file_state
from kovacs_core.plugin.wording import Text

KEPT_DRAFTS = 100


@dataclass(frozen=True)
class Draft:
    dataset: Dataset
    """As the profile declared it at the time of the try."""
    source: Connected = field(repr=False)
    """With the passwords that were typed. Without a location, it keeps that of the source which it replaces."""
    source_id: str = ""
    replaces: Connected | None = None
    """The source with that id, as the node listed it."""
    guessed: frozenset[str] = frozenset()
    """The columns whose heading the user has not chosen."""
    new: frozenset[str] = frozenset()
    """The columns to which she has not agreed before, in a source or a preview that she knows."""
    news: str = ""
    trial: SourceTrial | None = None
    state: str = ""
    """Of its file, just before the try."""
    family: str = field(default_factory=secrets.token_hex)
    """The same for all drafts that came from one choice in the chooser."""

    @classmethod
    def of_connected(cls, dataset: Dataset, source_id: str) -> "Draft | None":
        own = own_dataset(dataset.name)
        for source, state in zip(own.connected, own.sources, strict=False):
            if state.id == source_id:
                return cls(dataset, Connected("", ""), source_id, source, new=frozenset(state.undecided))
        return None

    @property
    def location(self) -> str:
        """Fit to be shown."""
        return self.source.without_secrets().location or (self.replaces.location if self.replaces else "")

    @property
    def is_local(self) -> bool:
        """Whether trying it again troubles no server."""
        return not is_address(self.location) and Path(self.location).is_absolute()

    @property
    def file_has_changed(self) -> bool:
        return self.state != self._file_state()

    def is_overtaken(self, own: OwnDataset) -> bool:
        """Whether the source that it replaces has been changed or removed meanwhile."""
        listed = dict(zip((each.id for each in own.sources), own.connected, strict=False))
        return listed.get(self.source_id) != self.replaces

    def tried(self, news: str = "") -> "Draft":
        """Reads the source, with the columns that the profile has now."""
        dataset, state = declared(self.dataset.name), self._file_state()
        added = {name for name, _type in dataset.columns.items() - self.dataset.columns.items()}
        asked = without(self.source, self.dataset.columns.keys() - dataset.columns.keys())
        trial = node().try_source(dataset.name, asked if asked.kind else None, source_id=self.source_id)
        found = trial.source
        source = replace(found, location=asked.location, options={**found.options, **asked.options})
        unnamed = dataset.columns.keys() - {*asked.headings, *asked.empty} if asked.kind else self.new
        if added:
            changed = Text("Your company's profile has just changed.")
            news = changed + " " + Text("These columns are new: {columns}.", ", ".join(sorted(added)))
        guessed, new = self.guessed | unnamed, self.new | added
        return replace(
            self, dataset=dataset, source=source, guessed=guessed, new=new, news=news, trial=trial, state=state
        )

    def _file_state(self) -> str:
        return file_state(Path(self.location)) if self.is_local else ""


def without(source: Connected, columns: set[str] | frozenset[str]) -> Connected:
    """These columns are then guessed again."""
    headings = {name: heading for name, heading in source.headings.items() if name not in columns}
    return replace(source, headings=headings, empty=tuple(name for name in source.empty if name not in columns))


def to_preview(draft: Draft) -> Response:
    _drafts().put(handle := secrets.token_hex(16), draft)
    return redirect(url_for("editor.show", name=draft.dataset.name, handle=handle), 303)


def kept(name: str, handle: str) -> Draft:
    """If there is none, the request ends on the dataset's page."""
    declared(name)
    draft = _drafts().get(handle)
    if draft is None or draft.dataset.name != name:
        warn(Text("That preview has ended. This page shows what is connected now."))
        abort(redirect(url_for("datasets.show", name=name), 303))
    return draft


def forget(draft: Draft) -> None:
    """With all its earlier tries, and so with their passwords."""
    _drafts().drop(lambda each: each.family == draft.family)


def forget_others(draft: Draft) -> None:
    """Every draft of the source that this one has replaced."""
    _drafts().drop(lambda each: (each.dataset.name, each.source_id) == (draft.dataset.name, draft.source_id))


def _drafts() -> Recent[str, Draft]:
    return cast(Recent[str, Draft], current_app.extensions.setdefault(__name__, Recent(KEPT_DRAFTS)))
