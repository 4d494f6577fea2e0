"""What each file is that a verifier chose to trust. A file counts as one thing, and the report says as what."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from kovacs_core.common.loader import Catalogue
from kovacs_core.evidence.case_file import MAGIC as CASE_MAGIC
from kovacs_core.evidence.file import MAGIC as EVIDENCE_MAGIC
from kovacs_core.evidence.profiles import Profiles, Standing, versions_in
from kovacs_core.model.report import SeenFile
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile import bundle
from kovacs_core.profile.authorities import anchors_of, keys_in
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.protocol import signed_profile
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.signed_profile import SignedProfile

_CARD = "KOVACS CARD"
_OF_A_PROFILE = {signed_profile.LABEL, bundle.LABEL}


@dataclass(frozen=True)
class AnchorFile:
    seen: SeenFile
    contents: tuple[bytes, ...] = ()
    """What the identity schemes get to read. A card and a wrong file have none."""
    card: Card | None = None
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """Of the card's keys, by scheme."""
    bundle: ProfileBundle | None = None
    """It lends nothing until `settled` has weighed it against the other files."""
    profile: SignedProfile | None = None
    """The version whose anchors `contents` are."""

    @property
    def is_wrong(self) -> bool:
        return not (self.contents or self.card or self.bundle)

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
        if len(labels) > 1 and any(each.startswith("KOVACS ") for each in labels - _OF_A_PROFILE):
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
            return AnchorFile(seen(""), bundle=read_bundle(content))
    except KovacsError as error:
        raise InvalidInputError("{name}: {description}", name, error) from None
    if (found := keys_in(content)) is None:
        return wrong
    if found:
        return AnchorFile(seen(Text("An authority, with the key {keys}.", ", ".join(found))), (content,))
    return AnchorFile(seen(Text("Certifications, revocation lists or a plugin's own anchor.")), (content,))


def settled(file: AnchorFile, profiles: Profiles) -> AnchorFile:
    """A profile's file lends the anchors of the latest version in it that counts."""
    if file.bundle is None:
        return file
    sentences = []
    for version in versions_in(file.bundle):
        standing = profiles.standing(version)
        try:
            description, pinned = _described(version, standing)
        except KovacsError as error:
            # A company must not be able to stop every check by signing settings that cannot be read here.
            if version.serial == 1 and standing.counts:
                raise InvalidInputError("{name}: {description}", file.seen.name, error) from None
            description, pinned = _unusable(version, standing, error), ()
        sentences.append(description)
        if standing.counts:
            file = replace(file, contents=pinned, profile=version)
            break
    return replace(file, seen=replace(file.seen, description=joined(sentences)))


def carried_anchor(version: SignedProfile, standing: Standing) -> AnchorFile:
    name = Text("An earlier version of the profile that you trust, which the evidence carries")
    description, pinned = _described(version, standing)
    return AnchorFile(SeenFile(name, hashlib.sha256(version.raw).hexdigest(), description), pinned, profile=version)


def _described(version: SignedProfile, standing: Standing) -> tuple[str, tuple[bytes, ...]]:
    """With the keys that it pins. Nothing else is taken from it, and no address in it is contacted."""
    layer = CompanyLayer.of(version)
    pinned = anchors_of(layer) if standing.counts else []
    title = Text(
        "Version {serial} of the profile of {company}, signed with the key {fingerprint}.",
        version.serial,
        layer.shown().name,
        version.fingerprint,
    )
    sentences = [title, standing.remark]
    if keys := [key for each in pinned for key in keys_in(each) or ()]:
        sentences.append(Text("It pins the key {keys}.", ", ".join(keys)))
    if (withdrawn := ", ".join(sorted(version.withdrawn))) and standing.withdraws:
        sentences.append(Text("It withdraws the key {keys}.", withdrawn))
    elif withdrawn:
        sentences.append(Text("It lists the key {keys} as withdrawn, which does not count here.", withdrawn))
    return joined(sentences), tuple(pinned)


def _unusable(version: SignedProfile, standing: Standing, error: KovacsError) -> str:
    title = Text(
        "Version {serial} of a profile, signed with the key {fingerprint}.", version.serial, version.fingerprint
    )
    rest = Text("Only its history and its withdrawn keys count, since its settings cannot be used here. {error}", error)
    return joined([title, standing.remark, rest if standing.counts else ""])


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
