"""A company's settings as sentences. Each setting shows in one, so comparing the sentences shows every change."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from kovacs_core.common.loader import Declarations
from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.datasets import parse_datasets
from kovacs_core.profile.joinable import Key, flattened, in_effect


def terms(settings: Mapping[Key, Any]) -> tuple[str, ...]:
    """What the company may ask for."""
    datasets = parse_datasets(in_effect(settings).get("datasets", {}), open_by_default=False)
    sentences = [sentence for dataset in datasets.values() for sentence in _about(dataset)]
    return (*sentences, Text("Everything else is refused, unless you allow it yourself."))


def details(settings: Mapping[Key, Any], declared: Declarations) -> Iterator[str]:
    """All other settings, but for the addresses of peers and relays."""
    for key, value in flattened(in_effect(settings)):
        option = found if isinstance(found := declared.get(key), Joinable) else Joinable()
        if key[0] in ("datasets", "version") or option.role is Role.PEERS:
            continue
        if option.role is Role.RELAYS:
            if value:  # The same for any relay, so only the first needs consent.
                yield Text("A relay passes your traffic on. Its operator sees when you are online, and who calls you.")
        elif option.words:
            yield Text(option.words, value=_shown(value, option.role))
        else:
            yield Text("The setting {name} is {shown}.", ".".join(key), _shown(value, option.role))


def _about(dataset: Dataset) -> Iterator[str]:
    # With its name, since two datasets may have one title.
    title, name = dataset.title, dataset.name
    columns = joined((Text("{name} ({kind})", name, kind.word) for name, kind in dataset.columns.items()), ", ")
    yield Text("“{title}” ({name}) has these columns: {columns}.", title, name, columns)
    if dataset.time:
        yield Text("A request for “{title}” ({name}) can choose days by the column {time}.", title, name, dataset.time)
    for pattern in map(folded, dataset.audience):  # As a request is matched.
        local, _, place = pattern.partition("@")
        if pattern in ("*", "*@*"):
            yield Text("Everyone whom your node trusts may ask for “{title}” ({name}).", title, name)
        elif local == "*" and not {"*", "?"} & set(place):
            yield Text("Everyone at {place} may ask for “{title}” ({name}).", place, title, name)
        elif {"*", "?"} & set(pattern):
            yield Text("Everyone whose address fits {pattern} may ask for “{title}” ({name}).", pattern, title, name)
        else:
            yield Text("The person or tool {pattern} may ask for “{title}” ({name}).", pattern, title, name)
    if not dataset.audience:
        yield Text("Nobody may ask for “{title}” ({name}), unless you allow it.", title, name)
    for pattern in map(folded, dataset.providers):
        yield Text("Your rows of “{title}” ({name}) may be sent to you by {pattern}.", title, name, pattern)


def _shown(value: Any, role: Role) -> str:
    if role is Role.ANCHOR:
        return f"SHA-256 {hashlib.sha256(str(value).encode()).hexdigest()}"
    if isinstance(value, bool):
        return str(value).lower()
    return (", ".join(value) if isinstance(value, list) else str(value)) or '""'
