"""The contact card: a signed record of someone's credentials and addresses, as bytes and as text."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import DecodeError

from kovacs_core.crypto.derive import labelled
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import MAX_CREDENTIAL_BYTES, Claim, CredentialError, Identity
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import card_pb2 as pb
from kovacs_core.protocol import armour
from kovacs_core.protocol.handshake import MAX_SCHEMES

VERSION = 1
MAX_CARD_BYTES = 128 * 1024
MAX_ADDRESSES = 16
MAX_ADDRESS_CHARS = 512
_LABEL = "KOVACS CARD"
_NEW_ONE = Text("| Ask its holder for a new one. $ `kovacs card` makes it.")


@dataclass(frozen=True)
class Card:
    """Well-formed, but not yet checked: see `claim`."""

    raw: bytes
    body: pb.Card

    @classmethod
    def sign(cls, body: pb.Card, identities: Mapping[str, Identity[Any]]) -> "Card":
        raw = body.SerializeToString()
        signatures = [identities[each.scheme].sign(labelled("card", raw)) for each in body.credentials]
        return cls(pb.SignedCard(version=VERSION, body=raw, signatures=signatures).SerializeToString(), body)

    @classmethod
    def from_bytes(cls, raw: bytes) -> "Card":
        if len(raw) > MAX_CARD_BYTES:
            raise InvalidInputError("The card is larger than {most:,} bytes. {new_one}", MAX_CARD_BYTES, _NEW_ONE)
        try:
            signed = pb.SignedCard.FromString(raw)
            if signed.version > VERSION:
                raise InvalidInputError("The card has the newer format {version}. | Update Kovacs.", signed.version)
            body = pb.Card.FromString(signed.body)
        except (DecodeError, UnicodeDecodeError):
            raise _damaged() from None
        if not (
            signed.version == VERSION
            and 0 < len(body.credentials) == len(signed.signatures) <= MAX_SCHEMES
            and all(len(each.content) <= MAX_CREDENTIAL_BYTES for each in body.credentials)
            and len(body.addresses) <= MAX_ADDRESSES
            and all(len(each.transport + each.address) <= MAX_ADDRESS_CHARS for each in body.addresses)
            and body.time_ms < 1 << 62
            and person_id(body.id) == body.id
        ):
            raise _damaged()
        return cls(raw, body)

    @classmethod
    def from_text(cls, text: str) -> "Card":
        """Text around the card, line breaks, indents and a mail's quotation marks do not matter."""
        try:
            blocks = armour.blocks(text, _LABEL)
        except ValueError:
            raise _damaged() from None
        if not blocks:
            raise InvalidInputError(
                Text("This is no contact card. | Ask for one. $ Its holder makes one with `kovacs card > NAME.card`.")
            )
        if len(blocks) > 1:
            raise InvalidInputError("This file holds {count} cards. | Save each in a file of its own.", len(blocks))
        return cls.from_bytes(blocks[0])

    def text(self) -> str:
        # No fingerprint here: a reader would compare this copy, which nothing protects, instead of the real one.
        return f"Kovacs contact card of {self.body.id}\n{armour.block(self.raw, _LABEL)}"

    def credential(self, scheme: str) -> bytes | None:
        return next((each.content for each in self.body.credentials if each.scheme == scheme), None)

    def claim(self, scheme: str, identity: type[Identity[Any]]) -> Claim:
        """What the credential of one scheme says, once its key is shown to have signed this card."""
        signed = pb.SignedCard.FromString(self.raw)
        for credential, signature in zip(self.body.credentials, signed.signatures, strict=True):
            if credential.scheme == scheme:
                try:
                    identity.check_signature(credential.content, labelled("card", signed.body), signature)
                    claim = identity.read(credential.content)
                except CredentialError:
                    raise _damaged() from None
                if claim.id != self.body.id:
                    raise _damaged()
                return claim
        raise InvalidInputError(
            "The card has no {scheme} credential. Its holder needs that plugin, and a new card.", scheme
        )


def _damaged() -> InvalidInputError:
    return InvalidInputError("The card is damaged, or was changed after it was signed. {new_one}", _NEW_ONE)
