"""The profile's `[council]` section."""

import contextlib
from collections.abc import Mapping
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.options import Options, split_host_port
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.document import Document
from kovacs_core.protocol.key_history import MAX_KEYS, KeyHistory, Side
from kovacs_core.protocol.signed_profile import SignedProfile


def _keys(spelt: tuple[str, ...]) -> tuple[str, ...]:
    try:
        return (
            tuple(key.hex() for key in KeyHistory.begin(Side.COUNCIL, map(bytes.fromhex, spelt)).keys) if spelt else ()
        )
    except ValueError:
        raise ValueError(Text("copy up to {most} different keys just as the council gave them", MAX_KEYS)) from None


def _address(url: str) -> str:
    """Plain HTTP will do, since all that is fetched there is signed."""
    parts = urlsplit(url)
    is_plain = url.isascii() and url.isprintable() and not set(" ?#@") & set(url)
    if url and not (is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
        raise ValueError(Text("write it as https://HOST/PATH"))
    return url.rstrip("/")


def _listen(value: str) -> str:
    if value:
        split_host_port(value)
    return value


class CouncilSettings(Options):
    """A node takes the first four from the signed profile alone. Its user's own settings cannot name a council."""

    title: str = Field("", max_length=100, description="What employees see the works council called.")
    id: Annotated[str, AfterValidator(lambda value: value and person_id(value))] = Field(
        "", description="The id of the council's node."
    )
    keys: Annotated[tuple[str, ...], AfterValidator(_keys)] = Field(
        (), description="The council's public keys. Any one of them signs."
    )
    record: Annotated[str, AfterValidator(_address)] = Field("", description="Where the council's record is served.")
    checkpoint_seconds: float = Field(
        300, ge=0.2, le=21_600, description="How often the council's node signs a checkpoint, and any node looks."
    )
    record_listen: Annotated[str, AfterValidator(_listen)] = Field(
        "", description="On the council's node: serve the record on this HOST:PORT."
    )
    record_folder: str = Field(
        "record",
        min_length=1,
        description="On the council's node: where the record's files lie. For another web server, name a folder "
        "outside the node's.",
    )


def named_keys(version: SignedProfile) -> tuple[bytes, ...]:
    """Sorted, and empty if it names no council. It also reads a version that this node could not run with."""
    with contextlib.suppress(KovacsError, ValueError, TypeError):
        section = Document(version.body.settings, "The signed profile").values().get("council")
        if isinstance(section, Mapping) and isinstance(keys := section.get("keys"), list):
            return tuple(sorted(map(bytes.fromhex, keys)))
    return ()
