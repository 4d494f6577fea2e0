"""A company's settings as sentences. Each setting shows in one, so comparing the sentences shows every change."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.datasets import parse_datasets
from kovacs_core.profile.joinable import ADDRESSES, ANCHORS, RELAYS, Key, flattened, in_effect

_SENTENCES = {
    "deployment.name": Text("The group is called {value}."),
    "ledger.plugin": Text("Usages are logged on a ledger of the kind {value}."),
    "plugins.geth.url": Text("Your node reads and writes the Geth ledger at {value}."),
    "plugins.bitcoin.url": Text("Your node reads and writes the Bitcoin ledger at {value}."),
    "identity.plugins": Text("People prove who they are with {value}."),
    "plugins.idp.issuer": Text("The server {value} says who is who."),
    "plugins.idp.issuer_keys": Text("Whoever holds the key {value} can say who is who."),
    "plugins.x509.roots": Text("The certificate authority {value} can say who is who."),
    "plugins.revolori.key": Text("Whoever holds the Revolori key {value} can say who is who."),
    "plugins.revolori.url": Text("You sign in with your password at {value}."),
    "transport.plugins": Text("Nodes reach each other over {value}."),
    "plugins.grpc.listen": Text("Your node listens for gRPC at {value}."),
    "plugins.libp2p.listen": Text("Your node listens for libp2p at {value}."),
}


def terms(settings: Mapping[Key, Any]) -> tuple[str, ...]:
    """What the company may ask for."""
    datasets = parse_datasets(in_effect(settings).get("datasets", {}), open_by_default=False)
    sentences = [sentence for dataset in datasets.values() for sentence in _about(dataset)]
    return (*sentences, Text("Everything else is refused, unless you allow it yourself."))


def details(settings: Mapping[Key, Any]) -> tuple[str, ...]:
    """All other settings, but for the addresses of peers and relays."""
    sentences = []
    for key, value in flattened(in_effect(settings)):
        name = ".".join(key)
        if name in _SENTENCES:
            sentences.append(_SENTENCES[name].format(value=_shown(name, value)))
        elif key == RELAYS and value:  # The same for any relay, so only the first needs consent.
            sentences.append(
                Text("A relay passes your traffic on. Its operator sees when you are online, and who calls you.")
            )
        elif key[0] not in ("datasets", "version") and key not in ADDRESSES:
            sentences.append(Text("The setting {name} is {shown}.", name, _shown(name, value)))
    return tuple(sentences)


def _about(dataset: Dataset) -> Iterator[str]:
    # With its name, since two datasets may have one title.
    title, name = dataset.title, dataset.name
    columns = ", ".join(f"{name} ({kind})" for name, kind in dataset.columns.items())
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


def _shown(name: str, value: Any) -> str:
    if name in ANCHORS:
        return f"SHA-256 {hashlib.sha256(str(value).encode()).hexdigest()}"
    if isinstance(value, bool):
        return str(value).lower()
    return (", ".join(value) if isinstance(value, list) else str(value)) or '""'
