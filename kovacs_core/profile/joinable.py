"""What a company's signed profile may set. Its author may be the adversary, so whatever is not declared is refused."""

import copy
import re
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import date
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from kovacs_core.common.loader import Catalogue, Declarations
from kovacs_core.plugin.errors import LimitError, RefusedError
from kovacs_core.plugin.joinable import WEAKER, Joinable, Reserved, Role
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.agreement import PurposeSettings, StatisticSettings
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.datasets import DatasetSettings
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.layers import inherited, merged
from kovacs_core.profile.settings import NAMED_SECTIONS

Key = tuple[str, ...]

_MAX_REASONS = 10
_MAX_ASSIGNMENTS, _MAX_ITEMS, _MAX_TEXT_CHARS = 2000, 200, 512
_CORE: Declarations = {
    ("version",): Joinable(),
    ("deployment", "name"): Joinable(Text("The group is called {value}.")),
    ("exchange", "preset"): Joinable(),
    ("policy", "default"): Joinable(),  # But see `_why_not`.
    ("chatter", "plugins"): Joinable(),  # But see `require_chatter`.
    ("ledger", "plugin"): Joinable(Text("Usages are logged on a ledger of the kind {value}.")),
    ("ledger", "confirmations"): Joinable(),
    ("ledger", "start_block"): Joinable(),
    ("identity", "plugins"): Joinable(Text("People prove who they are with {value}.")),
    ("transport", "plugins"): Joinable(Text("Nodes reach each other over {value}.")),
    ("agreement", "ends"): Joinable(),
    ("council", "title"): Joinable(Text("The works council is called: {value}")),
    ("council", "id"): Joinable(Text("The council's node is {value}.")),
    ("council", "keys"): Joinable(),
    ("council", "record"): Joinable(Text("Your node follows the council's record at {value}.")),
}
TABLES: dict[str, type[Options]] = {
    "datasets": DatasetSettings,
    "purposes": PurposeSettings,
    "statistics": StatisticSettings,
}
_NEVER = (
    (r"(api|metrics)\b", Text("it would open your node to others")),
    (r"node\b", Text("only you say who you are")),
    (r"source\b", Text("only you choose where your data come from")),
    (r".*[._](path|file|folder|dir)$", Text("it would read or write a file or folder on your computer")),
    (r".*[._](command|program)$", Text("it would run a program on your computer")),
    (r".*[._](user|password|secret)$", Text("a signed profile is public, and must hold no secret")),
)
"""These hold even if a plugin declares such an option by mistake."""


def declarations(catalogue: Catalogue) -> Declarations:
    return {**_CORE, **catalogue.declared()}


def having(declared: Declarations, *roles: Role) -> set[Key]:
    return {key for key, each in declared.items() if isinstance(each, Joinable) and each.role in roles}


def flattened(values: Mapping[str, Any], path: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each setting with its key. A value can still be a table: a dataset's columns, or `{ file = … }`."""
    for name, value in values.items():
        key = (*path, name)
        depth = 3 if key[0] in NAMED_SECTIONS else 2
        if isinstance(value, Mapping) and len(key) < depth:
            yield from flattened(value, key)
        else:
            yield key, value


def nested(settings: Mapping[Key, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for (*sections, last), value in settings.items():
        table = result
        for section in sections:
            table = table.setdefault(section, {})
        table[last] = value
    return result


def accepted(settings: str, catalogue: Catalogue | None = None) -> dict[Key, Any]:
    """The company's settings, with those that every joined node has. Raises with the reason for each refused one."""
    if settings.count("=") > _MAX_ASSIGNMENTS:
        raise LimitError("The profile is too large. It may have {most:,} settings and columns.", _MAX_ASSIGNMENTS)
    values = Document(settings, "The signed profile").values()
    base = values.pop("extends", None)
    if not isinstance(base, str) or (base := base.strip().lower()) not in shipped_profiles():
        raise RefusedError(
            "A signed profile must extend a shipped one, and never a file on your computer. "
            "Its author can choose from {profiles}.",
            ", ".join(shipped_profiles()),
        )
    catalogue = catalogue or Catalogue()
    wanted, declared = dict(flattened(values)), declarations(catalogue)
    wanted |= dict(_bare_tables(values))
    if refused := {key: why for key, value in wanted.items() if (why := _why_not(key, value, declared, catalogue))}:
        names = [".".join(key)[:100] for key in refused]
        allowed = [".".join(key) for key in having(declared, *Role) - wanted.keys()]
        allowed += [".".join((*key[:2], each)) for key in refused for each in _keys_of_table(key)]
        guesses = [each for name in names for each in get_close_matches(name, allowed, 1, 0.93)]
        hint = Text("Did you mean {each}?", guesses[0]) if guesses else ""
        for name in (key[1] for key in refused if key[0] == "plugins" and key[1:]):
            if (plugin := catalogue.find(name)) is None:
                raise RefusedError(joined([not_installed(name), hint]))
            if plugin.registration is None and plugin.problem:
                raise RefusedError("The plugin '{name}' is not available. {problem}", name, plugin.problem)
        pairs = list(zip(names, refused.values(), strict=True))[:_MAX_REASONS]
        sentences = [Text("A signed profile must not set {key}: {reason}.", *each) for each in pairs]
        raise RefusedError(joined([*sentences, hint, Text("Its author must take that out.")]))
    result = {("extends",): base, **wanted, ("policy", "default"): "deny"}
    require_chatter({("extends",): base}, result)
    return result | dict(_imposed(result, declared))


def _keys_of_table(key: Key) -> list[str]:
    known = list(TABLES[key[0]].model_fields) if len(key) == 3 and key[0] in TABLES else []
    return [] if key[-1] in known else known


def _bare_tables(values: Mapping[str, Any]) -> Iterator[tuple[Key, str]]:
    """A table with no keys has no setting, and would vanish. But that declares a purpose, and is a wrong statistic."""
    for section in ("purposes", "statistics"):
        if isinstance(tables := values.get(section), Mapping):
            yield from (((section, name, "title"), "") for name, table in tables.items() if table == {})


def not_installed(name: str) -> str:
    return Text(
        "The signed profile needs the plugin {name!r}, which is not installed. "
        "| Ask its author how to install it, and then try again.",
        name[:100],
    )


def _imposed(settings: Mapping[Key, Any], declared: Declarations) -> Iterator[tuple[Key, Any]]:
    """A plugin that the profile neither enables nor sets imposes nothing, so it can still be uninstalled."""
    given, enabled = nested(settings).get("plugins", {}), chosen(in_effect(settings))
    used = {*given, *(name for names in enabled.values() for name in names)}
    for key, each in declared.items():
        if isinstance(each, Reserved) and each.imposed and key[1] in used:
            value = each.imposed(given.get(key[1], {}), ",".join(enabled["ledger"]))
            yield from [] if value is None else [(key, value)]


def in_effect(settings: Mapping[Key, Any], above: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Accepted settings over the shipped profile that they extend."""
    own = nested(settings)
    base = copy.deepcopy(_shipped(shipped_profiles()[own.pop("extends")]))
    return merged(merged(base, own), above or {})


@cache
def _shipped(path: Path) -> dict[str, Any]:
    """Judging one version needs it dozens of times."""
    return inherited(Document.read(path), Path())


def require_chatter(before: Mapping[Key, Any], after: Mapping[Key, Any]) -> None:
    had, has = (set(chosen(in_effect(each))["chatter"]) for each in (before, after))
    if dropped := sorted(had - has):
        raise RefusedError(
            "A signed profile must not switch off {dropped}: {weaker}. Its author must take that out.",
            ", ".join(dropped),
            WEAKER,
        )


def _why_not(key: Key, value: Any, declared: Declarations, catalogue: Catalogue) -> str:
    is_in_table = len(key) == 3 and key[0] in TABLES and key[2] in TABLES[key[0]].model_fields
    if key == ("agreement", "ends") and isinstance(value, date):
        return ""  # Its section says what is wrong with a time of day.
    if is_in_table and key[2] == "range" and isinstance(value, list) and len(value) <= _MAX_ITEMS:
        return next(filter(None, (_misshapen(each, False) for each in value if not isinstance(each, float))), "")
    if is_in_table and key[2] == "columns" and isinstance(value, Mapping):
        return _misshapen([*value, *value.values()], False)
    if key[-1] == "file" or _names_file(value):
        return Text("it would take a value from a file on your computer")
    if is_in_table:
        posing = Text("a title with quotation marks could pose as other words")
        is_quoted = key[2] == "title" and isinstance(value, str) and re.search('["“”„‟«»]', value)
        return posing if is_quoted else _misshapen(value, False)
    if key == ("policy", "default") and str(value).strip().lower() != "deny":
        return WEAKER
    plugin = catalogue.find(key[1]) if key[0] == "plugins" and key[1:] else None
    name = ".".join([plugin.kind, *key[2:]] if plugin else key)
    if never := next((reason for pattern, reason in _NEVER if re.match(pattern, name)), ""):
        return never
    if isinstance(declaration := declared.get(key, Reserved()), Joinable):
        return _misshapen(value, declaration.role is Role.ANCHOR) or _objection(declaration, value)
    protects = plugin.kind == "chatter" if plugin else key[0] in ("exchange", "rights", "policy", "discovery", "ledger")
    return declaration.reason or (WEAKER if protects else Text("a company may not choose that"))


def _objection(declaration: Joinable, value: Any) -> str:
    texts = [str(each).strip(" \t\n") for each in (value if isinstance(value, list) else [value])]
    try:
        return next(filter(None, map(declaration.check, texts)), "") if declaration.check else ""
    except Exception:  # Hostile text may break a plugin's check. That must neither accept it nor stop the node.
        return Text("its plugin cannot check that value")


def _names_file(value: Any) -> bool:
    return "file" in value if isinstance(value, Mapping) else isinstance(value, list) and any(map(_names_file, value))


def _misshapen(value: Any, is_anchor: bool) -> str:
    """Checked here, since the options of a plugin that is off are checked nowhere else."""
    if isinstance(value, int) and abs(value) < 1 << 62:
        return ""
    texts = value if isinstance(value, list) else [value]
    if len(texts) > _MAX_ITEMS or not all(isinstance(each, str) for each in texts):
        return Text("it must be a text, a whole number, or a list of up to {most} texts", _MAX_ITEMS)
    for text in texts:
        visible = re.sub(r"[\t\r\n]", "", text) if is_anchor else text
        if any(unicodedata.category(char) in ("Cc", "Cf", "Zl", "Zp") for char in visible):
            return Text("it holds characters that you could not see")
        if len(text) > _MAX_TEXT_CHARS and not is_anchor:
            return Text("it is longer than {most} letters", _MAX_TEXT_CHARS)
    return ""
