"""The link with which people join. It names the company's key and the council's, so no server can swap either."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import unquote

from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.known import spelt_fingerprint
from kovacs_core.protocol.key_history import Side, fingerprint_of

_COUNCIL = "council-"
"""It comes first, so that no link that was cut off looks like one without a council."""


def is_link(text: str) -> bool:
    return bool(re.match(r"[\s<\"']*https?://", text, re.IGNORECASE))


def link_to(bundle: ProfileBundle) -> str:
    """Empty without an address. If the first council has yet to countersign, the link works from then on."""
    signature = bundle.countersigned
    version = signature.version if signature else bundle.latest
    keys = signature.council.keys if signature else named_keys(version)
    council = f"{_COUNCIL}{fingerprint_of(Side.COUNCIL, keys)}-" if keys else ""
    return f"{version.body.url}#{(council + version.fingerprint).replace(' ', '')}" if version.body.url else ""


@dataclass(frozen=True)
class Link:
    url: str
    company: str
    council: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        url, _, fragment = text.strip().strip("<>\"'.,").partition("#")
        pattern = f"(?:{_COUNCIL}([0-9A-F]{{40}})-)?([0-9A-F]{{40}})"
        found = re.fullmatch(pattern, re.sub(r"[\s:]", "", unquote(fragment)), re.IGNORECASE | re.ASCII)
        if not is_link(url) or not found:
            raise InvalidInputError(
                Text("That is not the whole link. | Copy it again, from https:// to the last character after the #.")
            )
        return cls("".join(url.split()), spelt_fingerprint(found[2]), spelt_fingerprint(found[1] or ""))

    def require_match(self, bundle: ProfileBundle) -> None:
        """A former key will do, since each change is signed by a key from before it."""
        signature = bundle.countersigned
        if self.company not in (signature.company if signature else bundle.company).fingerprints:
            raise RefusedError(
                Text(
                    "The profile at that address is signed with another key than the link names. "
                    "| Do not join, and tell whoever gave you the link."
                )
            )
        if self.council and not (signature and self.council in signature.council.fingerprints):
            raise RefusedError(
                Text(
                    "The link names a works council that has not countersigned the profile at that address. "
                    "| Do not join yet, and ask your works council."
                )
            )
