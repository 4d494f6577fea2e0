"""A company's settings in plain words. Each setting shows somewhere, so comparing the words shows every change."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from kovacs_core.common.loader import Declarations
from kovacs_core.model.company import ADDED, FIELDS, REMOVED, CompanyCouncil, DatasetTerm, by_dataset
from kovacs_core.model.consent import is_covered
from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.names import id_spelling, person_id
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.document import Document
from kovacs_core.profile.joinable import Key, flattened, in_effect
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.signed_profile import SignedProfile

COUNCIL_KEYS = ("council", "keys")
"""They need no consent: nodes take them from the countersignature, and show their fingerprint."""


def council(signature: Countersignature) -> CompanyCouncil:
    """It also reads a version that this node could not run with. A title or an id that will not do stays empty."""
    section = council_section(signature.version)
    title, person = section.get("title"), ""
    with contextlib.suppress(KovacsError):
        person = person_id(section["id"]) if isinstance(section.get("id"), str) else ""
    title = " ".join(title.split()) if isinstance(title, str) and title.isprintable() else ""
    return CompanyCouncil(title[:100], person, signature.council.fingerprints[-1])


def council_section(version: SignedProfile) -> dict[str, Any]:
    """Of a version that names a council's keys."""
    return dict(Document(version.body.settings, "The signed profile").values()["council"])


def dataset_terms(datasets: Iterable[Dataset]) -> tuple[DatasetTerm, ...]:
    """What the company may ask for."""
    return tuple(dict.fromkeys(DatasetTerm(each.name, *term) for each in datasets for term in _about(each)))


def lines(terms: Iterable[DatasetTerm]) -> Iterator[str]:
    """One line for each field of each dataset."""
    for name, fields in by_dataset(terms).items():
        for label, values in fields.items():
            yield Text("{label} ({name}): {values}", label, name, joined((each.value for each in values), ", "))


def changes(before: Mapping[str, Dataset], after: Mapping[str, Dataset]) -> tuple[DatasetTerm, ...]:
    """All terms of the datasets that differ, with each difference marked."""
    old, new = dataset_terms(before.values()), dataset_terms(after.values())
    staying = set(new)
    for name in before.keys() & after.keys():  # Someone whom a wider pattern now names has not been removed.
        for field, key in (("audience", "audience"), ("provider", "providers")):
            covered = (each for each in getattr(before[name], key) if is_covered(each, getattr(after[name], key)))
            staying |= {DatasetTerm(name, field, _people(each)) for each in covered}
    added = set(new) - set(old)
    marked = [replace(each, change=ADDED) if each in added else each for each in new]
    marked += [replace(each, change=REMOVED) for each in old if each not in staying]
    changed = list(dict.fromkeys(each.dataset for each in marked if each.change))
    kept = (each for each in marked if each.dataset in changed)
    return tuple(sorted(kept, key=lambda each: (changed.index(each.dataset), list(FIELDS).index(each.field))))


def details(settings: Mapping[Key, Any], declared: Declarations) -> Iterator[str]:
    """All other settings, but for the addresses of peers and relays, and the council's keys."""
    for key, value in flattened(in_effect(settings)):
        option = found if isinstance(found := declared.get(key), Joinable) else Joinable()
        if key[0] in ("datasets", "version") or key == COUNCIL_KEYS or option.role is Role.PEERS:
            continue
        if option.role is Role.RELAYS:
            if value:  # The same for any relay, so only the first needs consent.
                yield Text("A relay passes your traffic on. Its operator sees when you are online, and who calls you.")
        elif option.words:
            yield Text(option.words, value=_shown(value, option.role))
        else:
            yield Text("The setting {name} is {shown}.", ".".join(key), _shown(value, option.role))


def _about(dataset: Dataset) -> Iterator[tuple[str, str]]:
    for name, kind in dataset.columns.items():
        yield "column", Text("{name} ({kind})", name, kind.word)
    if dataset.time:
        yield "days", dataset.time
    for people in map(_people, dataset.audience) if dataset.audience else [Text("nobody, unless you allow it")]:
        yield "audience", people
    for people in map(_people, dataset.providers):
        yield "provider", people
    if dataset.title != dataset.name:
        yield "title", " ".join(dataset.title.split())


def _people(pattern: str) -> str:
    pattern = id_spelling(pattern)  # As a request is matched.
    local, _, place = pattern.partition("@")
    if pattern in ("*", "*@*"):
        return Text("everyone whom your node trusts")
    if local == "*" and not {"*", "?"} & set(place):
        return Text("everyone at {place}", place)
    return Text("everyone whose address fits {pattern}", pattern) if {"*", "?"} & set(pattern) else pattern


def _shown(value: Any, role: Role) -> str:
    if role is Role.ANCHOR:
        return f"SHA-256 {hashlib.sha256(str(value).encode()).hexdigest()}"
    if isinstance(value, bool):
        return str(value).lower()
    return (", ".join(map(str, value)) if isinstance(value, list) else str(value)) or '""'
