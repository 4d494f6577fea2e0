"""What a company's signed profile may set. Its author may be the adversary, so whatever is not listed is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from kovacs_core.plugin.errors import LimitError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.datasets import DatasetSettings
from kovacs_core.profile.document import Document, shipped_profiles
from kovacs_core.profile.layers import inherited, merged

Key = tuple[str, ...]
Check = Callable[[Any], str]
"""Returns why a value is refused, or nothing."""

RELAYS = ("plugins", "libp2p", "relays")
ADDRESSES = frozenset({("plugins", "grpc", "peers"), ("plugins", "libp2p", "peers"), RELAYS})
"""A change of these needs no consent: whoever answers at an address must still prove who they are."""
_DELAY_SECONDS = 600
_MAX_REASONS = 10
_MAX_ASSIGNMENTS, _MAX_ITEMS, _MAX_TEXT_CHARS = 2000, 200, 512
ANCHORS = frozenset({"plugins.x509.roots", "plugins.x509.intermediates", "plugins.revolori.key"})
"""The only values that may be long, and have several lines."""
_FILE = "it would read or write a file or folder on your computer"
_WEAKER = "only you may change what protects you"
_LINKS = "a paying key would link all your entries"


def _any(_: Any) -> str:
    return ""


def _texts(value: Any) -> list[str]:
    return [str(each).strip(" \t\n") for each in (value if isinstance(value, list) else [value])]


def _not(word: str, reason: str) -> Check:
    return lambda value: reason if word in map(str.lower, _texts(value)) else ""


def _starts(pattern: str, advice: str) -> Check:
    def check(value: Any) -> str:
        fits = all(re.match(pattern, each, re.DOTALL) for each in _texts(value))
        return "" if fits else f"it would read a file or folder on your computer; {advice}"

    return check


def _certificates(value: Any) -> str:
    if "PRIVATE KEY" in str(value).upper():
        return "it holds a private key"
    return _starts(".*-----BEGIN CERTIFICATE-----", "paste the PEM text itself")(value)


_ALLOWED: dict[str, Check] = {
    "version": _any,
    "deployment.name": _any,
    "exchange.preset": _any,
    "policy.default": lambda value: "" if str(value).strip().lower() == "deny" else _WEAKER,
    "chatter.plugins": _any,  # But see `require_chatter`.
    **dict.fromkeys(("ledger.plugin", "ledger.confirmations", "ledger.start_block"), _any),
    **dict.fromkeys(("identity.plugins", "transport.plugins"), _any),
    **{f"plugins.{name}.{key}": _any for name in ("grpc", "libp2p") for key in ("listen", "peers", "mdns")},
    ".".join(RELAYS): _any,
    **{f"plugins.{name}.{key}": _any for name in ("geth", "bitcoin") for key in ("url", "mining")},
    "plugins.geth.funding": _not("account", _LINKS),
    "plugins.bitcoin.funding": _not("wallet", _LINKS),
    "plugins.bitcoin.op_return": _any,
    "plugins.idp.issuer": _any,
    "plugins.idp.issuer_keys": _any,
    "plugins.x509.roots": _certificates,
    "plugins.x509.intermediates": _certificates,
    "plugins.x509.revocation_lists": _starts("(?i)https?://", "give each list's http:// address"),
    "plugins.x509.require_delta_lists": _any,
    "plugins.revolori.url": _any,
    "plugins.revolori.key": _starts("{", "paste the key's text itself"),
    "plugins.revolori.revoked": _any,
}
_REASONS = (
    (r"(api|metrics)\b", "it would open your node to others"),
    (r"node\b", "only you say who you are"),
    (r"(source|plugins\.folder)\b", "only you choose where your data come from"),
    (r".*(\.path|_file)$", _FILE),
    (r".*\.(key|key_first_block|fee_rate|max_fee|max_gas_price_gwei)$", _LINKS),
    (r".*\.(user|password)$", "a signed profile is public, and must hold no secret"),
    (r"(exchange|rights|policy|discovery|ledger|plugins\.(randomized-delay|fake-chatter|web-of-trust))\b", _WEAKER),
)


def flattened(values: Mapping[str, Any], path: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each setting with its key. A value can still be a table: a dataset's columns, or `{ file = … }`."""
    for name, value in values.items():
        key = (*path, name)
        depth = 3 if key[0] in ("plugins", "datasets") else 2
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


def accepted(settings: str) -> dict[Key, Any]:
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
    wanted = dict(flattened(values))
    if refused := [(key, reason) for key, value in wanted.items() if (reason := _why_not(key, value))]:
        sentences = [
            Text("A signed profile must not set {key}: {reason}.", ".".join(key)[:100], reason)
            for key, reason in refused
        ]
        guesses = [each for key, _ in refused for each in get_close_matches(".".join(key)[:100], _ALLOWED, 1, 0.93)]
        guesses = [Text("Did you mean {each}?", each) for each in guesses[:1] if each not in map(".".join, wanted)]
        raise RefusedError(" ".join([*sentences[:_MAX_REASONS], *guesses, Text("Its author must take that out.")]))
    result = {("extends",): base, **wanted, ("policy", "default"): "deny"}
    require_chatter({("extends",): base}, result)
    if chosen(in_effect(result))["ledger"] != ["local"]:  # The profile `local` waits only 2 s, and hides nothing.
        result["plugins", "randomized-delay", "max_seconds"] = _DELAY_SECONDS
    if ("plugins", "bitcoin", "url") in wanted:  # Or the cookie of the user's own chain node would go to that server.
        result["plugins", "bitcoin", "cookie_file"] = ""
    return result


def in_effect(settings: Mapping[Key, Any], above: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Accepted settings over the shipped profile that they extend."""
    own = nested(settings)
    base = inherited(Document.read(shipped_profiles()[own.pop("extends")]), Path())
    return merged(merged(base, own), above or {})


def require_chatter(before: Mapping[Key, Any], after: Mapping[Key, Any]) -> None:
    had, has = (set(chosen(in_effect(each))["chatter"]) for each in (before, after))
    if dropped := sorted(had - has):
        raise RefusedError(
            "A signed profile must not switch off {dropped}: {weaker}. Its author must take that out.",
            ", ".join(dropped),
            _WEAKER,
        )


def _why_not(key: Key, value: Any) -> str:
    name = ".".join(key)
    is_dataset = len(key) == 3 and key[0] == "datasets" and key[2] in DatasetSettings.model_fields
    if is_dataset and key[2] == "columns" and isinstance(value, Mapping):
        return _misshapen([*value, *value.values()], False)
    if key[-1] == "file" or _names_file(value):
        return "it would take a value from a file on your computer"
    if is_dataset:
        is_quoted = key[2] == "title" and isinstance(value, str) and re.search('["“”„‟«»]', value)
        return "a title with quotation marks could pose as other words" if is_quoted else _misshapen(value, False)
    # A quoted key may hold dots, and would then pose as one of the list.
    if name in _ALLOWED and not any("." in part for part in key):
        return _misshapen(value, name in ANCHORS) or _ALLOWED[name](value)
    return next((reason for pattern, reason in _REASONS if re.match(pattern, name)), "a company may not choose that")


def _names_file(value: Any) -> bool:
    return "file" in value if isinstance(value, Mapping) else isinstance(value, list) and any(map(_names_file, value))


def _misshapen(value: Any, is_anchor: bool) -> str:
    """Checked here, since the options of a plugin that is off are checked nowhere else."""
    if isinstance(value, int) and abs(value) < 1 << 62:
        return ""
    texts = value if isinstance(value, list) else [value]
    if len(texts) > _MAX_ITEMS or not all(isinstance(each, str) for each in texts):
        return f"it must be a text, a whole number, or a list of up to {_MAX_ITEMS} texts"
    for text in texts:
        visible = re.sub(r"[\t\r\n]", "", text) if is_anchor else text
        if any(unicodedata.category(char) in ("Cc", "Cf", "Zl", "Zp") for char in visible):
            return "it holds characters that you could not see"
        if len(text) > _MAX_TEXT_CHARS and not is_anchor:
            return f"it is longer than {_MAX_TEXT_CHARS} letters"
    return ""
