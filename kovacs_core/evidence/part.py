"""One evidence file, or one part of a case file, once it has been examined."""

import contextlib
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

from kovacs_core.evidence.case_file import is_case
from kovacs_core.evidence.file import EvidenceFile
from kovacs_core.evidence.trust import Trust, unchecked
from kovacs_core.model.report import SeenFile
from kovacs_core.plugin.errors import CorruptError, InvalidInputError, KovacsError, RefusedError, StateError
from kovacs_core.plugin.identity import Identity
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.evidence import Examined, examine
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError
from kovacs_core.protocol.verify_transcript import credential_in

ALTERED = "altered"
"""The code of a failure that the file itself is to blame for."""


@dataclass(frozen=True)
class Part:
    name: str
    file: EvidenceFile | None = None
    examined: Examined | None = None
    error: KovacsError | None = None
    """Why it counts for nothing. A file of erasures has neither this nor `examined`."""
    ownerless: Examined | None = None
    """What it would show, if all that it lacks is an anchor for the owner."""

    @classmethod
    def read(cls, name: str, stream: BinaryIO, trust: Trust) -> "Part":
        file = None
        try:
            file = EvidenceFile.read(stream)
            examined = _examine(file, trust) if file.evidence.HasField("transcript") else None
            if examined and examined.lacks_owner:
                return cls(name, file, error=RefusedError(examined.owner_problem), ownerless=examined)
            return cls(name, file, examined)
        except (CorruptError, InvalidInputError, RefusedError, StateError) as error:
            return cls(name, file, error=error)

    @property
    def holds_erasures_only(self) -> bool:
        return not (self.examined or self.error)

    @property
    def why_not(self) -> str:
        if isinstance(self.error, CorruptError):
            return Text("This file was altered or damaged. {error}", self.error, code=ALTERED)
        return str(self.error)


def on_equal_terms(parts: Sequence[Part]) -> list[Part]:
    """Where a file counts without an anchor for the owner, so does its rebuttal: both rest on the same key of hers.

    Otherwise she could have the consumer's file set aside, by keeping her card from the verifier.
    """
    accepted = {each.examined.record.signed_request for each in parts if each.examined}
    return [
        Part(each.name, each.file, each.ownerless)
        if each.ownerless and each.ownerless.record.signed_request in accepted
        else each
        for each in parts
    ]


def file_name(number: int, name: str = "") -> str:
    """What a report calls a file. Two may have one name, and a file's word on whose it is has no signature."""
    return Text("File {number} ({name})", number, name) if name else Text("File {number}", number)


def seen_file(name: str, stream: BinaryIO) -> SeenFile:
    stream.seek(0)
    digest = hashlib.sha256()
    while piece := stream.read(1 << 20):
        digest.update(piece)
    stream.seek(0)
    return SeenFile(name, digest.hexdigest(), _kind_of(stream))


def _kind_of(stream: BinaryIO) -> str:
    if is_case(stream):
        return Text("A case file.")
    try:
        evidence = EvidenceFile.read(stream).evidence
    except KovacsError:
        return Text("It cannot be read as evidence.")
    if not evidence.HasField("transcript"):
        return Text("Signed erasures.")
    if evidence.from_owner:
        return Text("Evidence that calls itself the owner's.")
    return Text("Evidence that calls itself the consumer's.")


def _examine(file: EvidenceFile, trust: Trust) -> Examined:
    transcript = file.evidence.transcript
    schemes: dict[str, type[Identity[Any]]] = {}
    for proof in (transcript.owner_proof, transcript.consumer_proof):
        with contextlib.suppress(StopError, InvalidInputError):  # `examine` refuses these.
            name = credential_in(proof).scheme
            schemes[name] = trust.catalogue.get(name, "identity").implementation()
    with contextlib.suppress(StopError, ValueError):  # And these.
        trust = trust.of_usage(Record(transcript))
    vouch = partial(trust.vouch, schemes, file.evidence.profile) if trust.seen else None
    examined = examine(file.evidence, file.chunks if file.has_data else None, schemes, vouch)
    is_unnamed = not (examined.owner.verified or examined.lacks_owner)
    if is_unnamed and (against := next(trust.cards_against(examined.owner), "")):
        raise unchecked(examined.owner.id, against)
    return examined
