"""What each file is that a verifier chose to trust. A file counts as one thing, and the report says as what."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from kovacs_core.common.loader import Catalogue
from kovacs_core.evidence.case_file import MAGIC as CASE_MAGIC
from kovacs_core.evidence.file import MAGIC as EVIDENCE_MAGIC
from kovacs_core.model.report import SeenFile
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.authorities import anchors_of, keys_in
from kovacs_core.profile.joined import CompanyLayer, read_signed
from kovacs_core.protocol import signed_profile
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.signed_profile import SignedProfile

_CARD = "KOVACS CARD"


@dataclass(frozen=True)
class AnchorFile:
    seen: SeenFile
    contents: tuple[bytes, ...] = ()
    """What the identity schemes get to read. A card and a wrong file have none."""
    card: Card | None = None
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """Of the card's keys, by scheme."""
    profile: SignedProfile | None = None

    @property
    def is_wrong(self) -> bool:
        return not (self.contents or self.card or self.profile)

    @property
    def called(self) -> str:
        return Text("{name}: {description}", self.seen.name, self.seen.description)


def read_anchor(name: str, content: bytes, catalogue: Catalogue) -> AnchorFile:
    """Raises for a card or a profile that is damaged, and for a card that holds something else too."""

    def seen(description: str) -> SeenFile:
        return SeenFile(name, hashlib.sha256(content).hexdigest(), description)

    wrong = AnchorFile(seen(Text("That is no card or profile, and no authority's key. It was not used.")))
    if content.startswith((EVIDENCE_MAGIC, CASE_MAGIC)):  # It may carry root certificates, which must not vouch for it.
        return wrong
    labels = _labels(content)
    try:
        if len(labels) > 1 and any(each.startswith("KOVACS ") for each in labels - {signed_profile.LABEL}):
            raise InvalidInputError(
                Text(
                    "This file holds a card or a certification, and also something else, which could vouch for any "
                    "name. | Do not trust it. Ask for the card alone."
                )
            )
        if _CARD in labels:
            card = Card.from_text(decode_text(content, Text("an anchor")))
            keys = _keys_of(card, catalogue)
            description = Text("The card of {id}, with the key {keys}.", card.body.id, ", ".join(keys.values()) or "?")
            return AnchorFile(seen(description), card=card, fingerprints=keys)
        if signed_profile.LABEL in labels:
            return _given_profile(name, read_signed(content), content)
    except KovacsError as error:
        raise InvalidInputError("{name}: {description}", name, error) from None
    if (found := keys_in(content)) is None:
        return wrong
    if found:
        return AnchorFile(seen(Text("An authority, with the key {keys}.", ", ".join(found))), (content,))
    return AnchorFile(seen(Text("Certifications, revocation lists or a plugin's own anchor.")), (content,))


def profile_anchor(name: str, version: SignedProfile, content: bytes) -> AnchorFile:
    """Only the keys that it pins are taken from it. No address in it is contacted."""
    layer = CompanyLayer.of(version)
    pinned = anchors_of(layer)
    title = Text(
        "Version {serial} of the profile of {company}, signed with the key {fingerprint}.",
        version.serial,
        layer.shown().name,
        version.fingerprint,
    )
    sentences = [title]
    if keys := [key for each in pinned for key in keys_in(each) or ()]:
        sentences.append(Text("It pins the key {keys}.", ", ".join(keys)))
    if version.withdrawn:
        sentences.append(Text("It withdraws the key {keys}.", ", ".join(sorted(version.withdrawn))))
    description = joined(sentences)
    return AnchorFile(SeenFile(name, hashlib.sha256(content).hexdigest(), description), tuple(pinned), profile=version)


def _given_profile(name: str, version: SignedProfile, content: bytes) -> AnchorFile:
    """A company must not be able to stop every check by signing settings that cannot be read here."""
    try:
        return profile_anchor(name, version, content)
    except KovacsError as error:
        if version.serial == 1:
            raise
        description = Text(
            "Version {serial} of a profile, signed with the key {fingerprint}. Only its history and its withdrawn "
            "keys count, since its settings cannot be used here. {error}",
            version.serial,
            version.fingerprint,
            error,
        )
        return AnchorFile(SeenFile(name, hashlib.sha256(content).hexdigest(), description), profile=version)


def _labels(content: bytes) -> set[str]:
    try:
        text = decode_text(content, Text("an anchor"))
    except InvalidInputError:
        text = content.decode("latin-1")  # As certificates are read.
    return set(re.findall(r"-----BEGIN ([A-Z0-9 #]{1,40})-----", text.upper()))


def _keys_of(card: Card, catalogue: Catalogue) -> dict[str, str]:
    """For each installed scheme. Raises unless that key has signed the card."""
    keys = {}
    for each in card.body.credentials:
        if (plugin := catalogue.find(each.scheme)) and plugin.kind == "identity" and not plugin.problem:
            keys[each.scheme] = card.claim(each.scheme, plugin.implementation()).fingerprint
    return keys
