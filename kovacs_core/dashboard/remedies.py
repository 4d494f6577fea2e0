"""What a page offers where the command line names a command or a flag."""

from collections.abc import Mapping
from dataclasses import dataclass

from flask import url_for

from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.language import _, said
from kovacs_core.plugin.wording import Action, Text

_PAGES = {
    Action.OPEN_USAGE: (Text("Open the usage"), "usage.show", "usage_id"),
    Action.OPEN_DATASET: (Text("Take a look"), "datasets.show", "name"),
    Action.OPEN_DATA: (Text("My data"), "own.data", ""),
    Action.OPEN_LOG: (Text("Log"), "log.search", ""),
    Action.OPEN_OVERVIEW: (Text("Overview"), "overview.home", ""),
    Action.OPEN_RULES: (Text("Rules"), "own.rules", ""),
    Action.OPEN_PEOPLE: (Text("People"), "people.show", ""),
    Action.OPEN_COMPANY: (Text("Your company"), "company.show", ""),
    Action.JOIN: (Text("Join a company"), "anew.start", ""),
    Action.CHECK_NODE: (Text("Your node"), "overview.health", ""),
    Action.SIGN_IN: (Text("Sign in"), "settings.show", ""),
}
"""The button's words, the page that it opens, and what that page calls the target."""


@dataclass(frozen=True)
class Shown:
    words: str
    links: Mapping[str, str]
    """The words of each button, by its address."""
    to_remove: list[str]


def shown(message: str, fields: Mapping[str, str] | None = None) -> Shown:
    """`fields` has the label of each field on the page that a Text may ask to fill in."""
    texts, links = list(message.walk()) if isinstance(message, Text) else [], dict[str, str]()
    for each in texts:
        if each.action is Action.FILL_IN and fields and each.target in fields:
            links[f"#{each.target}"] = _("Go to “{field}”", field=fields[each.target])
        elif each.action in _PAGES and context().has_node:
            label, page, argument = _PAGES[each.action]
            if each.target or not argument:
                links[url_for(page, **{argument: each.target} if argument else {})] = label  # type: ignore[arg-type]
    words, to_remove = said(message), [each.target for each in texts if each.action is Action.REMOVE_DATA]
    needs_terminal = any(each.templates[2] for each in texts) and not any(each.templates[1] for each in texts)
    if words and needs_terminal and not (links or to_remove):
        words += " " + _("Whoever runs Kovacs for you can help.")
    return Shown(words, links, to_remove)
