"""The node's side of the scheme."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, generate_private_key
from pydantic import Field, field_validator

from kovacs_core.common.web import ServerUrl
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import Claim, CredentialError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support import rsa
from kovacs_core.plugin.support.claims import fingerprint, vouched_id
from kovacs_core.plugin.support.enrolment import EnrolledIdentity
from kovacs_core.plugin.support.option_types import CommaList
from kovacs_core.plugin.text import read_file
from kovacs_core.plugin.wording import Text
from kovacs_revolori.card import IdentityCard, key_fields, read_server_key

KEY_BITS = 3072


class RevoloriOptions(Options):
    url: ServerUrl | None = Field(None, description="Where `kovacs revolori login` finds Revolori.")
    key: str = Field(min_length=1, description="Revolori's key from `kovacs revolori anchor`: a file, or its text.")
    revoked: CommaList = Field((), description="Ids and fingerprints to refuse. Revolori revokes nothing.")

    @field_validator("revoked")
    @classmethod
    def _spelling(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        digits = [re.sub(r"[\s:]", "", each).upper() for each in value]
        return tuple(
            plain if re.fullmatch("[0-9A-F]{40}", plain) else vouched_id(each)
            for each, plain in zip(value, digits, strict=True)
        )


class RevoloriIdentity(EnrolledIdentity[RevoloriOptions, RSAPrivateKey]):
    options_type = RevoloriOptions
    scheme = "revolori"
    enrol_command = "kovacs revolori login"

    def __init__(self, options: RevoloriOptions, host: Host) -> None:
        super().__init__(options, host, lambda: generate_private_key(65537, KEY_BITS))
        self._anchor = options.key.encode() if options.key[0] == "{" else read_file(host.path(options.key))
        key = read_server_key(self._anchor)
        if key is None:
            raise InvalidInputError(
                Text(
                    "plugins.revolori.key holds no RSA key of 2,048 bits or more. "
                    "$ Save `kovacs revolori anchor --url URL`."
                )
            )
        self._server_key = key

    def sign(self, message: bytes) -> bytes:
        return rsa.sign(self.held().key, message)

    def anchors(self) -> Sequence[bytes]:
        return [self._anchor]

    @classmethod
    def keys_in(cls, anchor: bytes) -> Sequence[str] | None:
        return [fingerprint(key)] if (key := read_server_key(anchor)) else None

    def verify(self, credential: bytes, at: float) -> Claim:
        card = IdentityCard.parse(credential)
        card.require_signed([self._server_key])
        claim = card.claim
        if claim.id in self.options.revoked or claim.fingerprint.replace(" ", "") in self.options.revoked:
            raise CredentialError("revoked", Text("plugins.revolori.revoked lists the card of {id}.", claim.id))
        return claim

    @classmethod
    def read(cls, credential: bytes) -> Claim:
        return IdentityCard.parse(credential).claim

    @classmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        try:
            rsa.verify(IdentityCard.parse(credential).key, message, signature)
        except InvalidSignature:
            raise CredentialError("bad_signature", Text("The signature is not by the identity card's key.")) from None

    @classmethod
    def verify_by_authority(cls, credential: bytes, context: bytes, files: Sequence[bytes], at: float) -> Claim:
        card = IdentityCard.parse(credential)
        card.require_signed(filter(None, map(read_server_key, files)))
        return card.claim

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        return {"begin": self.begin, "install": self.install, "anchor": self.anchor}

    def begin(self, new_key: bool = False) -> dict[str, Any]:
        key = self.wallet.key_to_enrol(new_key).public_key()
        return {"id": self.host.id, "url": self.options.url, "key": key_fields(key), "server_key": self.anchor()}

    def install(self, reply: dict[str, Any]) -> dict[str, Any]:
        card = IdentityCard.from_reply(reply)
        return self.enrol(card.encode(), self.wallet.key_for(card.key))

    def anchor(self) -> dict[str, int]:
        return key_fields(self._server_key)
