"""The keys that a profile pins, as anchors for checking evidence."""

from collections.abc import Iterable
from pathlib import Path

from kovacs_core.onboarding.joining import open_file, trial
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.authorities import pinned_anchors
from kovacs_core.protocol.signed_profile import LABEL
from kovacs_core.system.home import Home


def with_profiles_opened(files: Iterable[bytes]) -> list[bytes]:
    """Each signed profile among a verifier's files is replaced by the keys that it pins."""
    anchors = []
    for content in files:
        if not _is_signed_profile(content):
            anchors.append(content)
        elif pinned := pinned_anchors(trial(open_file(content), Home(Path())), Path()):
            anchors += pinned
        else:
            raise InvalidInputError(
                Text("That profile pins no key, since its people vouch for each other. | Give their cards.")
            )
    return anchors


def _is_signed_profile(content: bytes) -> bool:
    try:
        return f"BEGIN {LABEL}" in decode_text(content, Text("an anchor")).upper()
    except InvalidInputError:
        return False
