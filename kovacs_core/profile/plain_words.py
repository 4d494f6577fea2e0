"""A company's settings in plain words. Each shows here or in `data_words`, so the words show every change."""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from kovacs_core.common.loader import Declarations
from kovacs_core.model.company import CompanyCouncil
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.joinable import Joinable, Role
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.data_terms import SECTIONS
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


def details(settings: Mapping[Key, Any], declared: Declarations) -> Iterator[str]:
    """All other settings, but for the addresses of peers and relays, and the council's keys."""
    for key, value in flattened(in_effect(settings)):
        option = found if isinstance(found := declared.get(key), Joinable) else Joinable()
        if key[0] in (*SECTIONS, "version") or key == COUNCIL_KEYS or option.role is Role.PEERS:
            continue
        if option.role is Role.RELAYS:
            if value:  # The same for any relay, so only the first needs consent.
                yield Text("A relay passes your traffic on. Its operator sees when you are online, and who calls you.")
        elif option.words:
            yield Text(option.words, value=_shown(value, option.role))
        else:
            yield Text("The setting {name} is {shown}.", ".".join(key), _shown(value, option.role))


def _shown(value: Any, role: Role) -> str:
    if role is Role.ANCHOR:
        return f"SHA-256 {hashlib.sha256(str(value).encode()).hexdigest()}"
    if isinstance(value, bool):
        return str(value).lower()
    return (", ".join(map(str, value)) if isinstance(value, list) else str(value)) or '""'
